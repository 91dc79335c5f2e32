import { once } from "node:events";
import type { IncomingHttpHeaders } from "node:http";
import { createTRPCRecursiveProxy } from "@trpc/server";
import { AppError } from "../../shared/errors.js";
import type { Served } from "../kernel/call/call-path.js";
import { reportFailure } from "../kernel/call/errors.js";
import { type InProcessCaller, RequestScope } from "../kernel/call/request-scope.js";
import { reportEnd, type StreamMessage, Subscription } from "../kernel/call/subscription.js";
import type { Procedure, ProcedureInfo } from "../kernel/define/app-model.js";
import type { Runtime } from "../kernel/runtime.js";
import { receiveFiles } from "./http/form.js";
import { proxyTrust, UNKNOWN_ADDRESS } from "./http/proxy.js";

/** Someone whose request the host is answering, as a server component or a server action does. */
export interface Visitor {
  /** Those of the request. The cookie or token in them says who calls, and limits and origin checks apply. */
  headers: Iterable<readonly [string, string]> | IncomingHttpHeaders;
  ip?: string | undefined;
  /** Takes the headers that the calls set, such as the cookie of `auth.login`. */
  resHeaders?: Pick<Headers, "append">;
}

export type CallAs = { userId: string } | Visitor;

function visitorOf({ settings }: Runtime, { headers: given, ip }: Visitor): InProcessCaller {
  const entries = Symbol.iterator in given ? [...given] : Object.entries(given);
  const headers = Object.fromEntries(entries.map(([name, value]) => [name.toLowerCase(), value]));
  return { headers, ip: proxyTrust(settings).ipOf({ headers, address: ip || UNKNOWN_ADDRESS }) };
}

/** Procedures as plain functions. A failure rejects with an `AppError`. */
export type CallerOf<Tree> = {
  [Name in keyof Tree]: Tree[Name] extends Procedure<infer Type, infer Input, infer Output>
    ? (
        ...input: undefined extends Input ? [input?: Input] : [input: Input]
      ) => Type extends "subscription" ? AsyncIterableIterator<StreamMessage<Output>> : Promise<Output>
    : CallerOf<Tree[Name]>;
};

/** Opens a subscription or a `stream()` output, in a scope that lasts as long as it does. */
function open(
  runtime: Runtime,
  procedure: Served<ProcedureInfo>,
  input: unknown,
  who: InProcessCaller,
): Promise<Subscription> {
  return new Promise((resolve, reject) => {
    const work = async (scope: RequestScope): Promise<void> => {
      const subscription = await Subscription.open(scope, procedure, () =>
        receiveFiles(scope, procedure, input),
      ).catch((error) => Promise.reject(reportEnd(error, scope, procedure)));
      resolve(subscription);
      if (!subscription.signal.aborted) await once(subscription.signal, "abort");
    };
    RequestScope.inProcess(runtime, work, who).catch(reject);
  });
}

async function* valuesOf(stream: Subscription): AsyncGenerator<unknown> {
  for await (const { data } of stream) yield data;
}

/** Opens at the first `next`. Not a generator, whose `return` would wait for a message that may never come. */
function subscribe(open: () => Promise<Subscription>): AsyncIterableIterator<StreamMessage<unknown>> {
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

export function inProcessCaller<Tree>(runtime: Runtime, as: CallAs | undefined): CallerOf<Tree> {
  const visitor = as && "headers" in as ? as : undefined;
  const who = visitor
    ? visitorOf(runtime, visitor)
    : { userId: (as as { userId?: string } | undefined)?.userId };
  return createTRPCRecursiveProxy(({ path: segments, args: [input] }) => {
    const path = segments.join(".");
    const procedure = runtime.app.procedures.find((candidate) => candidate.path === path);
    if (!procedure) return Promise.reject(new AppError("not_found", `There is no procedure ${path}.`));
    if (procedure.type === "subscription") return subscribe(() => open(runtime, procedure, input, who));
    if (procedure.streams) return open(runtime, procedure, input, who).then(valuesOf);
    const work = (scope: RequestScope): Promise<unknown> =>
      procedure
        .call(scope, () => receiveFiles(scope, procedure, input))
        .catch((error) => Promise.reject(reportFailure(error, scope.log, path)))
        .finally(() => {
          for (const [name, value] of scope.replyHeaders) visitor?.resHeaders?.append(name, value);
        });
    return RequestScope.inProcess(runtime, work, who);
  });
}
