import { initTRPC } from "@trpc/server";
import type { ProcedureMeta } from "../define/meta.js";
import { type ErrorShape, toAppError, toErrorShape, toProblem } from "./errors.js";
import type { RequestScope } from "./request-scope.js";

/** What a transport gives a procedure. The call path adds the handler's context to it. */
export interface TransportContext {
  scope: RequestScope;
}

export const trpc = initTRPC
  .context<TransportContext>()
  .meta<ProcedureMeta>()
  .create({
    isDev: false,
    errorFormatter: ({ error, path, ctx }): ErrorShape =>
      toErrorShape(toProblem(toAppError(error), `/trpc/${path ?? ""}`, ctx?.scope?.request?.id ?? ""), path),
  });
