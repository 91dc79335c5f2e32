// The streamed replies of /trpc. Our transport runs the calls, so limits and errors are as for any other,
// and tRPC's stock adapter writes the wire format.

import { initTRPC, tracked } from "@trpc/server";
import { resolveResponse } from "@trpc/server/http";
import type { Served } from "../../kernel/call/call-path.js";
import { type ErrorShape, toAppError, toErrorShape, toProblem } from "../../kernel/call/errors.js";
import type { RequestScope } from "../../kernel/call/request-scope.js";
import { reportEnd, type StreamMessage, Subscription } from "../../kernel/call/subscription.js";
import type { ProcedureInfo } from "../../kernel/define/app-model.js";
import { bodyLimitOf, decodeText, parseJson, readBytes } from "../http/body.js";
import type { HttpContext } from "../http/context.js";
import { sendFailure, TRPC_PREFIX } from "../http/errors.js";
import { acceptsEvents, PING_MS, sendStream, whileConnected } from "../http/event-stream.js";
import type { Exchange } from "../http/exchange.js";
import { queryOf } from "../http/query.js";
import { keepAgreedCaching } from "./caching.js";

/** Carries a finished error through tRPC, to its formatter. */
class Relayed extends Error {
  readonly shape: ErrorShape;

  constructor(shape: ErrorShape) {
    super(shape.message);
    this.shape = shape;
  }
}

/** The outcome of one call: tRPC's envelope as JSON, or the values of a `stream()` output. */
export interface Answer {
  status: number;
  json: string;
  stream?: { path: string; values: Subscription };
}

interface RelayContext {
  /** The outcome of a batch's call, or the messages of a subscription. */
  source(batchIndex: number): unknown;
}

const relay = initTRPC.context<RelayContext>().create({
  isDev: false,
  errorFormatter: ({ error, shape }) => (error.cause instanceof Relayed ? error.cause.shape : shape),
  jsonl: { pingMs: PING_MS },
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

/** Sends the stream that tRPC wrote. */
function send(http: HttpContext, scope: RequestScope, { body, status, headers }: Response): Promise<void> {
  return sendStream(http, scope, headers.get("content-type") ?? "", body, status);
}

/** A stream's failure in tRPC's envelope. */
export function errorShapeOf(http: HttpContext, path: string, error: unknown): ErrorShape {
  return toErrorShape(toProblem(toAppError(error), TRPC_PREFIX + path, http.id), path);
}

/** Whether a batch comes from `httpBatchStreamLink`. */
export function acceptsJsonl({ headers }: Exchange): boolean {
  return (headers["trpc-accept"] ?? headers.accept)?.includes("application/jsonl") ?? false;
}

/** Sends each of a batch's `answers` as soon as it is there. */
export async function streamBatch(
  http: HttpContext,
  scope: RequestScope,
  answers: readonly (Answer | Promise<Answer>)[],
): Promise<undefined> {
  const { signal } = http.exchange;
  async function* valuesOf({ path, values }: NonNullable<Answer["stream"]>): AsyncGenerator<unknown> {
    if (signal.aborted) return;
    signal.addEventListener("abort", () => values.return());
    try {
      for await (const { data } of values) yield data;
    } catch (error) {
      throw new Relayed(errorShapeOf(http, path, error));
    }
  }
  const source = async (index: number): Promise<unknown> => {
    const answer = (await answers[index]) as Answer;
    if (answer.stream) return valuesOf(answer.stream);
    const { result, error } = JSON.parse(answer.json);
    if (error) throw new Relayed(error);
    return result.data;
  };
  // The head leaves before the calls end, and has to carry a session cookie that was renewed.
  if (scope.request.headers.cookie) await scope.caller().catch(() => {});
  try {
    const response = await relayed(answers.map(() => "answer").join(), { source }, true);
    // The head may leave before the calls have had their say.
    keepAgreedCaching(scope.replyHeaders, [], answers.length);
    await send(http, scope, response);
  } finally {
    // The scope must outlive its calls, even if the client has left.
    for (const { stream } of await Promise.all(answers)) await stream?.values.return();
  }
}

async function open(
  exchange: Exchange,
  scope: RequestScope,
  procedure: Served<ProcedureInfo>,
): Promise<Subscription> {
  const query = queryOf(exchange);
  const resumeFrom = exchange.headers["last-event-id"]?.toString() || query.get("lastEventId") || undefined;
  const { parse } = procedure.meta.body ?? {};
  const input = async (): Promise<unknown> => {
    if (exchange.method === "GET") return parseJson(query.get("input") ?? "", "The input parameter", parse);
    const bytes = await readBytes(exchange, bodyLimitOf(procedure, scope.runtime.settings));
    return parseJson(decodeText(bytes), "The body", parse);
  };
  return Subscription.open(scope, procedure, input, resumeFrom);
}

/** Answers a request for one subscription with server-sent events. */
export function streamSubscription(http: HttpContext, procedure: Served<ProcedureInfo>): Promise<void> {
  const { exchange } = http;
  const { path } = procedure;
  async function* messages(source: AsyncIterable<StreamMessage<unknown>> | Error): AsyncGenerator<unknown> {
    try {
      if (source instanceof Error) throw source;
      for await (const { id, data } of source) yield tracked(id, data ?? null);
    } catch (error) {
      throw new Relayed(errorShapeOf(http, path, error));
    }
  }

  return http.inScope(async (scope) => {
    const opened = await open(exchange, scope, procedure).catch((error) => {
      // An EventSource cannot read the body of a refusal, so tRPC's clients expect one inside a stream.
      if (acceptsEvents(exchange)) return reportEnd(error, scope, procedure);
      sendFailure(http, error);
    });
    if (!opened) return;
    const relay = async (): Promise<void> =>
      send(http, scope, await relayed("stream", { source: () => messages(opened) }, false));
    await (opened instanceof Subscription ? whileConnected(exchange, opened, relay) : relay());
  });
}
