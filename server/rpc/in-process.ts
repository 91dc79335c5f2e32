import { createTRPCRecursiveProxy } from "@trpc/server";
import { AppError } from "../../shared/errors.js";
import type { Runtime } from "../app/runtime.js";
import { receiveFiles } from "../uploads/receive.js";
import { reportFailure } from "./failure.js";
import type { Procedure, ProcedureType } from "./procedure.js";
import { RequestScope } from "./request-scope.js";

/** Procedures as plain functions. A failure rejects with an `AppError`. */
export type CallerOf<Tree> = {
  [Name in keyof Tree]: Tree[Name] extends Procedure<ProcedureType, infer Input, infer Output>
    ? (...input: undefined extends Input ? [input?: Input] : [input: Input]) => Promise<Output>
    : CallerOf<Tree[Name]>;
};

export function inProcessCaller<Tree>(runtime: Runtime, userId: string | undefined): CallerOf<Tree> {
  return createTRPCRecursiveProxy(({ path: segments, args: [input] }) => {
    const path = segments.join(".");
    const procedure = runtime.app.procedures.find((candidate) => candidate.path === path);
    if (!procedure) return Promise.reject(new AppError("not_found", `There is no procedure ${path}.`));
    const work = (scope: RequestScope): Promise<unknown> =>
      procedure
        .call(scope, () => receiveFiles(scope, procedure, input))
        .catch((error) => Promise.reject(reportFailure(error, scope.log, path)));
    return RequestScope.inProcess(runtime, work, userId);
  });
}
