import type { AnyTRPCMiddlewareFunction, AnyTRPCProcedure } from "@trpc/server";
import { auditRefusal } from "../../features/audit/refusals.js";
import { idempotentCall, isReplayable } from "../../features/idempotency/idempotent-call.js";
import { callLimiter } from "../../features/rate-limit/call-limit.js";
import { explainUnfitValue } from "../../platform/db/errors.js";
import { explainViolation, isViolation } from "../../platform/db/violations.js";
import type { AnyCallContext } from "../define/context.js";
import type { Call, Definition, Operation } from "../define/procedure.js";
import { inputParser, outputParser, screenInput } from "../schema/validation.js";
import { admit } from "./authorize.js";
import { deprecationHeaders } from "./deprecation.js";
import { unwrap } from "./errors.js";
import { type TransportContext, trpc } from "./trpc.js";

/** From the input as it was sent to the checked output. `beforeHandler` may stop the call by throwing. */
type Resolve = (ctx: AnyCallContext, raw: unknown, beforeHandler?: () => Promise<void>) => Promise<unknown>;

const asItIs = (value: unknown): unknown => value;

function chained(operation: Operation, middlewares: readonly AnyTRPCMiddlewareFunction[]) {
  return middlewares.reduce(
    (built, middleware) => built.use(middleware) as never,
    trpc.procedure.meta(operation.meta),
  );
}

function resolverOf(operation: Operation, definition: Definition): Resolve {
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

/**
 * The one path of every call, whatever brought it:
 * rate limit, access rule, body, guards, then (in a mutation's transaction) input, handler and output.
 */
export function callPath(operation: Operation, definition: Definition): Call {
  const { meta, type } = operation;
  const { guards, output } = definition;
  const limit = callLimiter(operation);
  const resolve = resolverOf(operation, definition);
  const headers = deprecationHeaders(operation);
  const mayReplay = output !== undefined && isReplayable(operation);
  const passGuards = async (ctx: AnyCallContext): Promise<void> => {
    for (const guard of guards) await guard({ ctx, procedure: operation });
  };

  return async (scope, readInput) => {
    const { recorder } = scope.runtime;
    const started = performance.now();
    let raw: unknown;
    try {
      if (headers.length > 0) scope.replyHeaders.push(...headers);
      if (limit) await limit(scope);
      const caller = await admit(scope, operation, guards.length > 0);
      // Read after the access rule, so strangers cannot send large bodies, and before any transaction can
      // open, so a slow client holds no connection.
      raw = await readInput();
      if (output) screenInput(raw, scope.runtime.settings.limits.nesting, meta.body?.anyText);

      const work = async (ctx: AnyCallContext, beforeHandler?: () => Promise<void>): Promise<unknown> => {
        // In the transaction, a guard's read would hold a connection through hashing, and a failed sign-in
        // would roll back the count of its own try.
        if (guards.length > 0) await scope.beforeTransaction(() => passGuards(ctx));
        return resolve(ctx, raw, beforeHandler);
      };
      const repeatable = mayReplay && caller && idempotentCall(scope, operation, caller, raw);
      const result = await (type !== "mutation"
        ? scope.read(caller, work)
        : repeatable
          ? repeatable.run(work)
          : scope.transact(caller, work, meta.isolation));
      recorder.succeeded(operation, started);
      return result;
    } catch (error) {
      await auditRefusal(scope, operation, error);
      const unfit = raw === undefined ? undefined : explainUnfitValue(error);
      if (unfit) scope.log.warn({ err: error, path: operation.path }, "A value did not fit its column");
      let failure = unfit ?? error;
      if (isViolation(error)) {
        scope.log.info({ table: error.table, constraint: error.constraint }, "A constraint refused a write");
        failure = await explainViolation(scope.runtime.database.db, scope.runtime.app.modules, error, raw);
      }
      recorder.failed(operation, started, failure);
      throw failure;
    }
  };
}

/** `call` as a procedure of a tRPC router, for tRPC's own adapters. */
export function asTrpcProcedure(operation: Operation, call: Call): AnyTRPCProcedure {
  const enter: AnyTRPCMiddlewareFunction = async ({ ctx, getRawInput, next }) =>
    next({ input: await call((ctx as TransportContext).scope, getRawInput) });
  return chained(operation, [enter])[operation.type as "query"](({ input: output }) => output);
}
