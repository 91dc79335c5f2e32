import { once } from "node:events";
import { createTRPCRecursiveProxy } from "@trpc/server";
import { AppError } from "../../shared/errors.js";
import type { Served } from "../kernel/call/call-path.js";
import { reportFailure } from "../kernel/call/errors.js";
import { RequestScope } from "../kernel/call/request-scope.js";
import { reportEnd, type StreamMessage, Subscription } from "../kernel/call/subscription.js";
import type { Procedure, ProcedureInfo } from "../kernel/define/app-model.js";
import type { Runtime } from "../kernel/runtime.js";
import { receiveFiles } from "./http/form.js";

/** Procedures as plain functions. A failure rejects with an `AppError`. */
export type CallerOf<Tree> = {
  [Name in keyof Tree]: Tree[Name] extends Procedure<infer Type, infer Input, infer Output>
    ? (
        ...input: undefined extends Input ? [input?: Input] : [input: Input]
      ) => Type extends "subscription" ? AsyncIterableIterator<StreamMessage<Output>> : Promise<Output>
    : CallerOf<Tree[Name]>;
};

/** Opens at the first `next`. Not a generator, whose `return` would wait for a message that may never come. */
function subscribe(
  runtime: Runtime,
  procedure: Served<ProcedureInfo>,
  input: unknown,
  userId: string | undefined,
): AsyncIterableIterator<StreamMessage<unknown>> {
  const open = (): Promise<Subscription> =>
    new Promise((resolve, reject) => {
      const work = async (scope: RequestScope): Promise<void> => {
        const subscription = await Subscription.open(scope, procedure, () => input).catch((error) =>
          Promise.reject(reportEnd(error, scope, procedure)),
        );
        resolve(subscription);
        if (!subscription.signal.aborted) await once(subscription.signal, "abort");
      };
      RequestScope.inProcess(runtime, work, userId).catch(reject);
    });
  let opened: Promise<Subscription> | undefined;
  return {
    async next() {
      opened ??= open();
      return (await opened).next();
    },
    async return() {
      await (await opened?.catch(() => undefined))?.return();
      return { done: true, value: undefined };
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}

export function inProcessCaller<Tree>(runtime: Runtime, userId: string | undefined): CallerOf<Tree> {
  return createTRPCRecursiveProxy(({ path: segments, args: [input] }) => {
    const path = segments.join(".");
    const procedure = runtime.app.procedures.find((candidate) => candidate.path === path);
    if (!procedure) return Promise.reject(new AppError("not_found", `There is no procedure ${path}.`));
    if (procedure.type === "subscription") return subscribe(runtime, procedure, input, userId);
    const work = (scope: RequestScope): Promise<unknown> =>
      procedure
        .call(scope, () => receiveFiles(scope, procedure, input))
        .catch((error) => Promise.reject(reportFailure(error, scope.log, path)));
    return RequestScope.inProcess(runtime, work, userId);
  });
}
