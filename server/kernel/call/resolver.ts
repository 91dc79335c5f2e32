import type { AnyTRPCMiddlewareFunction } from "@trpc/server";
import type { AnyCallContext, Definition, Operation } from "../define/app-model.js";
import { inputParser, outputParser } from "../schema/validation.js";
import { runMiddlewares } from "./middleware.js";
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
  const parseInput = definition.output ? inputParser(definition.input, operation.meta.unknownKeys) : asItIs;
  // A mutation must learn before its commit that its reply cannot be written.
  const parseOutput = definition.output
    ? outputParser(operation.path, definition.output, operation.type === "mutation")
    : asItIs;
  const handle: Resolve = async (ctx, given, beforeHandler) => {
    const input = await given;
    if (beforeHandler) await beforeHandler();
    return await parseOutput(await handler({ ctx, input }));
  };
  if (beforeInput.length + afterInput.length === 0)
    return (ctx, raw, beforeHandler) => handle(ctx, parseInput(raw), beforeHandler);

  const checkInput: AnyTRPCMiddlewareFunction = async ({ getRawInput, next }) =>
    next({ input: await parseInput(await getRawInput()) });
  const middlewares = [...beforeInput, checkInput, ...afterInput];
  return (ctx, raw, beforeHandler) =>
    runMiddlewares(operation, middlewares, { ctx, input: undefined, getRawInput: async () => raw }, (call) =>
      handle(call.ctx, call.input, beforeHandler),
    );
}
