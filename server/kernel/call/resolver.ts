import type { AnyTRPCMiddlewareFunction, AnyTRPCProcedure } from "@trpc/server";
import type { AnyCallContext, Definition, Operation } from "../define/app-model.js";
import { inputParser, outputParser } from "../schema/validation.js";
import { unwrap } from "./errors.js";
import { trpc } from "./trpc.js";

/** From the input as it was sent to the checked output. `beforeHandler` may stop the call by throwing. */
type Resolve = (ctx: AnyCallContext, raw: unknown, beforeHandler?: () => Promise<void>) => Promise<unknown>;

const asItIs = (value: unknown): unknown => value;

/** A tRPC procedure that runs `middlewares`, and is ready for its handler. */
export function chained(
  operation: Operation,
  middlewares: readonly AnyTRPCMiddlewareFunction[],
): typeof trpc.procedure {
  return middlewares.reduce(
    (built, middleware) => built.use(middleware) as never,
    trpc.procedure.meta(operation.meta),
  );
}

/** The innermost part of the call path: the procedure's middleware, input, handler and output. */
export function resolverOf(operation: Operation, definition: Definition): Resolve {
  const { beforeInput, afterInput, handler } = definition;
  // A plain route has no schemas: it reads bytes and writes a reply itself.
  const parseInput = definition.output ? inputParser(definition.input) : asItIs;
  const parseOutput = definition.output ? outputParser(operation.path, definition.output) : asItIs;
  const handle: Resolve = async (ctx, input, beforeHandler) => {
    if (beforeHandler) await beforeHandler();
    return parseOutput(await handler({ ctx, input }));
  };
  // tRPC's chain costs as much as a small call does, so it runs only where there is middleware.
  if (beforeInput.length + afterInput.length === 0)
    return async (ctx, raw, beforeHandler) => handle(ctx, await parseInput(raw), beforeHandler);

  const checkInput: AnyTRPCMiddlewareFunction = async ({ getRawInput, next }) =>
    next({ input: await parseInput(await getRawInput()) });
  const chain = chained(operation, [...beforeInput, checkInput, ...afterInput]).query(({ ctx, input }) =>
    handle(ctx as unknown as AnyCallContext, input, Reflect.get(ctx, "beforeHandler")),
  ) as AnyTRPCProcedure;
  const { path, type } = operation;
  return (ctx, raw, beforeHandler) =>
    chain({
      ctx: { ...ctx, beforeHandler },
      path,
      type,
      getRawInput: async () => raw,
      batchIndex: 0,
      signal: undefined,
    }).catch((error: unknown) => Promise.reject(unwrap(error)));
}
