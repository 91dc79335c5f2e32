// The streamed replies of /trpc. Our transport runs the calls, so limits and errors are as for any other,
// and tRPC's stock adapter writes the wire format.
import { initTRPC, tracked } from "@trpc/server";
import { resolveResponse } from "@trpc/server/http";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import type { EventSettings } from "../../features/events/settings.js";
import { type ErrorShape, toAppError, toErrorShape, toProblem } from "../../kernel/call/errors.js";
import { openStreams } from "../../kernel/call/open-streams.js";
import type { RequestScope } from "../../kernel/call/request-scope.js";
import { reportEnd, type StreamMessage, Subscription } from "../../kernel/call/subscription.js";
import type { ProcedureInfo } from "../../kernel/define/procedure.js";
import type { Runtime } from "../../kernel/runtime.js";
import { parseJson } from "../http/body.js";
import { inScope, queryOf, sendFailure, TRPC_PREFIX } from "../http/exchange.js";

// Proxies commonly close a connection that has been silent for 30 or 60 seconds.
const PING_MS = 15_000;
// How long an ended stream's reader has to take its last message.
const FAREWELL_MS = 1000;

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

/** Waits until the reader has taken what was written, and drops one that takes nothing for `patience` ms. */
function drained({ raw, log }: FastifyReply, patience: number): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(() => {
      log.info("Dropped a reader that had stopped reading");
      raw.destroy();
    }, patience);
    const done = (): void => {
      clearTimeout(timer);
      raw.off("drain", done).off("close", done);
      resolve();
    };
    raw.on("drain", done).on("close", done);
  });
}

/** Sends `response` no faster than the client reads it. */
async function send(reply: FastifyReply, scope: RequestScope, response: Response): Promise<void> {
  const { raw } = reply;
  const { stallTime } = (scope.runtime.settings as EventSettings).events;
  for (const [name, value] of scope.replyHeaders.splice(0)) reply.header(name, value);
  reply.header("content-type", response.headers.get("content-type"));
  // Keeps proxies from holding the messages back, to buffer or to compress them.
  reply.header("cache-control", "no-store, no-transform").header("x-accel-buffering", "no");
  reply.hijack();
  raw.writeHead(response.status, reply.getHeaders() as Record<string, string>);
  for await (const chunk of response.body ?? []) {
    if (raw.destroyed) return;
    if (!raw.write(chunk)) await drained(reply, stallTime * 1000);
  }
  raw.end();
}

/** Whether a batch comes from `httpBatchStreamLink`. */
export function wantsLines({ headers }: FastifyRequest): boolean {
  return (headers["trpc-accept"] ?? headers.accept)?.includes("application/jsonl") ?? false;
}

/** Sends each of a batch's `answers`, which are tRPC's envelopes as JSON, as soon as it is there. */
export async function streamBatch(
  reply: FastifyReply,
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
  await send(reply, scope, await relayed(answers.map(() => "answer").join(), { source }, true));
  // The scope must outlive its calls, even if the client has left.
  await Promise.all(answers);
}

async function open(
  request: FastifyRequest,
  scope: RequestScope,
  procedure: ProcedureInfo,
): Promise<Subscription> {
  const query = queryOf(request);
  const resumeFrom = request.headers["last-event-id"]?.toString() || query.get("lastEventId") || undefined;
  const input = () => parseJson(query.get("input") ?? "", "The input parameter", procedure.meta.body?.parse);
  return Subscription.open(scope, procedure, input, resumeFrom);
}

/** Answers a GET for one subscription with server-sent events. */
export function streamSubscription(
  runtime: Runtime,
  request: FastifyRequest,
  reply: FastifyReply,
  procedure: ProcedureInfo,
): Promise<void> {
  const { raw } = reply;
  const { path } = procedure;
  async function* messages(source: AsyncIterable<StreamMessage<unknown>> | Error): AsyncGenerator<unknown> {
    try {
      if (source instanceof Error) throw source;
      for await (const { id, data } of source) yield tracked(id, data ?? null);
    } catch (error) {
      throw new Relayed(toErrorShape(toProblem(toAppError(error), TRPC_PREFIX + path, request.id), path));
    }
  }

  return inScope(runtime, request, reply, async (scope) => {
    const opened = await open(request, scope, procedure).catch((error) => {
      // An EventSource cannot read the body of a refusal, so tRPC's clients expect one inside a stream.
      if (request.headers.accept?.includes("text/event-stream")) return reportEnd(error, scope, procedure);
      sendFailure(request, reply, error);
    });
    if (!opened) return;
    if (opened instanceof Subscription) {
      let farewell: NodeJS.Timeout | undefined;
      const leave = (): void => {
        void opened.return();
        clearTimeout(farewell);
      };
      opened.signal.addEventListener("abort", () => {
        if (opened.failed) farewell = setTimeout(() => raw.destroy(), FAREWELL_MS);
      });
      raw.once("close", leave);
      if (raw.destroyed) leave();
    }
    await send(reply, scope, await relayed("stream", { source: () => messages(opened) }, false));
  });
}

/** Open streams would hold a closing server for as long as it waits. */
export function endStreamsOnClose(http: FastifyInstance, runtime: Runtime): void {
  http.addHook("preClose", async () => (await runtime.services.use(openStreams)).close());
}
