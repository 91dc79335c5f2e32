// tRPC's middleware protocol. Its own runner would read `ctx.signal`, and report every `AppError` as a 500.

import type { AnyTRPCMiddlewareFunction } from "@trpc/server";
import type { Operation } from "../define/app-model.js";
import { extendContext, type SignalSource, withSignal } from "./context.js";
import { toTrpcError, unwrap } from "./errors.js";

/** What each middleware may change for those after it. */
export interface MiddlewareCall<Ctx> {
  readonly ctx: Ctx;
  readonly input: unknown;
  getRawInput(): Promise<unknown>;
}

type Result = Awaited<ReturnType<AnyTRPCMiddlewareFunction>>;

const marker = "middlewareMarker" as Result["marker"];

/** Runs `middlewares` around `resolve`. Rejects with what was thrown, not with tRPC's wrapper of it. */
export async function runMiddlewares<Ctx extends SignalSource>(
  { path, type, meta }: Operation,
  middlewares: readonly AnyTRPCMiddlewareFunction[],
  first: MiddlewareCall<Ctx>,
  resolve: (call: MiddlewareCall<Ctx>) => Promise<unknown>,
): Promise<unknown> {
  async function run(index: number, call: MiddlewareCall<Ctx>): Promise<Result> {
    const { ctx, input, getRawInput } = call;
    const next = (changes: Partial<MiddlewareCall<object>> = {}): Promise<Result> =>
      run(index + 1, {
        ctx: changes.ctx ? extendContext(ctx, changes.ctx) : ctx,
        input: "input" in changes ? changes.input : input,
        getRawInput: changes.getRawInput ?? getRawInput,
      });
    try {
      const middleware = middlewares[index];
      if (!middleware) return { marker, ok: true, data: await resolve(call), ctx } as Result;
      const options = { ctx, input, getRawInput, path, type, meta, batchIndex: 0, next };
      const result = await middleware(withSignal(options, ctx));
      if (!result) throw new Error(`A middleware of ${path} returned nothing. Return the result of next().`);
      return result;
    } catch (thrown) {
      return { marker, ok: false, error: toTrpcError(thrown) };
    }
  }
  const result = await run(0, first);
  if (!result.ok) throw unwrap(result.error);
  return result.data;
}
