// The streamed replies of /trpc. Our transport runs the calls, so limits and errors are as for any other,
// and tRPC's stock adapter writes the wire format.

import { initTRPC, tracked } from "@trpc/server";
import { resolveResponse } from "@trpc/server/http";
import type { Served } from "../../kernel/call/call-path.js";
import { type ErrorShape, toAppError, toErrorShape, toProblem } from "../../kernel/call/errors.js";
import type { RequestScope } from "../../kernel/call/request-scope.js";
import { reportEnd, type StreamMessage, Subscription } from "../../kernel/call/subscription.js";
import type { ProcedureInfo } from "../../kernel/define/app-model.js";
import { parseJson } from "../http/body.js";
import type { HttpContext } from "../http/context.js";
import { sendFailure, TRPC_PREFIX } from "../http/errors.js";
import type { Exchange } from "../http/exchange.js";
import { queryOf } from "../http/query.js";
import { sendResponse } from "../http/send-response.js";

// Proxies commonly close a connection that has been silent for 30 or 60 seconds.
const PING_MS = 15_000;
// How long an ended stream's reader has to take its last message.
const LAST_MESSAGE_TIMEOUT_MS = 1000;

/** Carries a finished error through tRPC, to its formatter. */
class Relayed extends Error {
  readonly shape: ErrorShape;

  constructor(shape: ErrorShape) {
    super(shape.message);
    this.shape = shape;
  }
}

interface Answered {
  json: string;
}

interface RelayContext {
  /** The outcome of a batch's call, or the messages of a subscription. */
  source(batchIndex: number): unknown;
}

const relay = initTRPC.context<RelayContext>().create({
  isDev: false,
  errorFormatter: ({ error, shape }) => (error.cause instanceof Relayed ? error.cause.shape : shape),
  sse: { ping: { enabled: true, intervalMs: PING_MS }, client: { reconnectAfterInactivityMs: 3 * PING_MS } },
});
const router = relay.router({
  answer: relay.procedure.query(({ ctx, batchIndex }) => ctx.source(batchIndex ?? 0)),
  stream: relay.procedure.subscription(({ ctx }) => ctx.source(0) as AsyncIterable<unknown>),
});

function relayed(path: string, ctx: RelayContext, isBatch: boolean): Promise<Response> {
  const req = isBatch
    ? new Request("http://localhost/?batch=1", { headers: { "trpc-accept": "application/jsonl" } })
    : new Request("http://localhost/");
  return resolveResponse({ router, req, path, error: null, createContext: async () => ctx });
}

/** Sends the stream that tRPC wrote, with the headers that the request has gathered so far. */
function send(http: HttpContext, scope: RequestScope, { body, status, headers }: Response): Promise<void> {
  http.takeHeaders(scope);
  const own = {
    "content-type": headers.get("content-type") ?? "",
    // Keeps proxies from holding the messages back, to buffer or to compress them.
    "cache-control": "no-store, no-transform",
    "x-accel-buffering": "no",
  };
  return sendResponse(http, new Response(body, { status, headers: own }), {
    stallTimeout: scope.runtime.settings.events.stallTime * 1000,
  });
}

/** Whether a batch comes from `httpBatchStreamLink`. */
export function acceptsJsonl({ headers }: Exchange): boolean {
  return (headers["trpc-accept"] ?? headers.accept)?.includes("application/jsonl") ?? false;
}

/** Sends each of a batch's `answers`, which are tRPC's envelopes as JSON, as soon as it is there. */
export async function streamBatch(
  http: HttpContext,
  scope: RequestScope,
  answers: readonly (Answered | Promise<Answered>)[],
): Promise<undefined> {
  const source = async (index: number): Promise<unknown> => {
    const { result, error } = JSON.parse((await answers[index])?.json ?? "");
    if (error) throw new Relayed(error);
    return result.data;
  };
  // The head leaves before the calls end, and has to carry a session cookie that was renewed.
  if (scope.request.headers.cookie) await scope.caller().catch(() => {});
  await send(http, scope, await relayed(answers.map(() => "answer").join(), { source }, true));
  // The scope must outlive its calls, even if the client has left.
  await Promise.all(answers);
}

async function open(
  exchange: Exchange,
  scope: RequestScope,
  procedure: Served<ProcedureInfo>,
): Promise<Subscription> {
  const query = queryOf(exchange);
  const resumeFrom = exchange.headers["last-event-id"]?.toString() || query.get("lastEventId") || undefined;
  const input = () => parseJson(query.get("input") ?? "", "The input parameter", procedure.meta.body?.parse);
  return Subscription.open(scope, procedure, input, resumeFrom);
}

/** Answers a GET for one subscription with server-sent events. */
export function streamSubscription(http: HttpContext, procedure: Served<ProcedureInfo>): Promise<void> {
  const { exchange } = http;
  const { path } = procedure;
  async function* messages(source: AsyncIterable<StreamMessage<unknown>> | Error): AsyncGenerator<unknown> {
    try {
      if (source instanceof Error) throw source;
      for await (const { id, data } of source) yield tracked(id, data ?? null);
    } catch (error) {
      throw new Relayed(toErrorShape(toProblem(toAppError(error), TRPC_PREFIX + path, http.id), path));
    }
  }

  return http.inScope(async (scope) => {
    const opened = await open(exchange, scope, procedure).catch((error) => {
      // An EventSource cannot read the body of a refusal, so tRPC's clients expect one inside a stream.
      if (exchange.headers.accept?.includes("text/event-stream")) return reportEnd(error, scope, procedure);
      sendFailure(http, error);
    });
    if (!opened) return;
    let deadline: NodeJS.Timeout | undefined;
    if (opened instanceof Subscription) {
      const leave = (): void => void opened.return();
      opened.signal.addEventListener("abort", () => {
        if (opened.failed) deadline = setTimeout(() => exchange.destroy(), LAST_MESSAGE_TIMEOUT_MS);
      });
      exchange.signal.addEventListener("abort", leave);
      if (exchange.signal.aborted) leave();
    }
    try {
      await send(http, scope, await relayed("stream", { source: () => messages(opened) }, false));
    } finally {
      clearTimeout(deadline);
      if (opened instanceof Subscription) await opened.return();
    }
  });
}
