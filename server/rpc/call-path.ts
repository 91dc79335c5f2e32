import type { AnyTRPCMiddlewareFunction, AnyTRPCProcedure } from "@trpc/server";
import { auditRefusal } from "../audit/refusals.js";
import { admit } from "../auth/access.js";
import { callLimiter } from "../limits/call-limit.js";
import type { AnyCallContext } from "./context.js";
import { unwrap } from "./failure.js";
import type { Callable, Definition, Operation } from "./procedure.js";
import type { RequestScope } from "./request-scope.js";
import { type TransportContext, trpc } from "./trpc.js";
import { inputParser, outputParser, screenInput } from "./validation.js";

const asItIs = async (value: unknown): Promise<unknown> => value;

/**
 * The one path of every call, whatever brought it, as tRPC middleware:
 * rate limit, access rule, body, then (in a mutation's transaction) guards, input, handler and output.
 */
export function withCallPath(operation: Operation, definition: Definition): AnyTRPCProcedure {
  const { guards, beforeInput, afterInput, handler } = definition;
  // A plain route has no schemas: it reads bytes and writes a reply itself.
  const parseInput = definition.output ? inputParser(definition.input) : asItIs;
  const parseOutput = definition.output ? outputParser(operation.path, definition.output) : asItIs;
  const limit = callLimiter(operation);

  const enter: AnyTRPCMiddlewareFunction = async ({ ctx, getRawInput, next }) => {
    const { scope } = ctx as TransportContext;
    if (limit) await limit(scope);
    const caller = await admit(scope, operation, guards.length > 0);
    // Read after the access rule, so strangers cannot send large bodies, and before any transaction can
    // open, so a slow client holds no connection.
    const raw = await getRawInput();
    if (definition.output)
      screenInput(raw, scope.runtime.settings.limits.nesting, operation.meta.body?.anyText);

    const work = async (callContext: AnyCallContext) => {
      for (const guard of guards) await guard({ ctx: callContext, procedure: operation });
      const result = await next({
        ctx: callContext,
        input: beforeInput.length > 0 ? undefined : await parseInput(raw),
      });
      // tRPC hands a failure back as a value, and the transaction has to see it.
      if (!result.ok) throw unwrap(result.error);
      return result;
    };
    return operation.type === "mutation"
      ? scope.transact(caller, work, operation.meta.isolation)
      : scope.read(caller, work);
  };
  const enterAudited: AnyTRPCMiddlewareFunction = (options) =>
    enter(options).catch(async (error: unknown) => {
      await auditRefusal((options.ctx as TransportContext).scope, operation, error);
      throw error;
    });
  const checkInput: AnyTRPCMiddlewareFunction = async ({ getRawInput, next }) =>
    next({ input: await parseInput(await getRawInput()) });

  const middlewares = [
    enterAudited,
    ...(beforeInput.length > 0 ? [...beforeInput, checkInput] : []),
    ...afterInput,
  ];
  const builder = middlewares.reduce(
    (built, middleware) => built.use(middleware) as never,
    trpc.procedure.meta(operation.meta),
  );
  return builder[operation.type](async ({ ctx, input }) =>
    parseOutput(await handler({ ctx: ctx as unknown as AnyCallContext, input })),
  );
}

/** Runs one call of a request. `getRawInput` may be called more than once. Rejects with whatever was thrown. */
export function call(
  scope: RequestScope,
  { trpc: procedure, path, type }: Callable,
  getRawInput: () => Promise<unknown>,
  batchIndex = 0,
): Promise<unknown> {
  return procedure({ ctx: { scope }, path, type, getRawInput, batchIndex, signal: undefined });
}
