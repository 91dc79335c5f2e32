import type { RequestScope } from "../../kernel/call/request-scope.js";
import type { Subscription } from "../../kernel/call/subscription.js";
import type { HttpContext } from "./context.js";
import type { Exchange } from "./exchange.js";
import { sendResponse } from "./send-response.js";

export const EVENT_STREAM = "text/event-stream";
// Proxies commonly close a connection that has been silent for 30 or 60 seconds.
export const PING_MS = 15_000;
// How long an ended stream's reader has to take its last message.
const LAST_MESSAGE_TIMEOUT_MS = 1000;

export function acceptsEvents({ headers }: Exchange): boolean {
  return headers.accept?.includes(EVENT_STREAM) ?? false;
}

/** Sends a streamed body, with the headers that the request has gathered so far. */
export function sendStream(
  http: HttpContext,
  scope: RequestScope,
  type: string,
  body: ReadableStream | null,
  status = 200,
): Promise<void> {
  http.takeHeaders(scope);
  // Keeps proxies from holding the messages back, to buffer or to compress them.
  const headers = {
    "content-type": type,
    "cache-control": "no-store, no-transform",
    "x-accel-buffering": "no",
  };
  return sendResponse(http, new Response(body, { status, headers }), {
    stallTimeout: scope.runtime.settings.events.stallTime * 1000,
  });
}

/** Runs `send`, and ends `stream` when the client leaves or `send` is done. A reader who lingers after a failure is dropped. */
export async function whileConnected(
  exchange: Exchange,
  stream: Subscription,
  send: () => Promise<void>,
): Promise<void> {
  let deadline: NodeJS.Timeout | undefined;
  const leave = (): void => void stream.return();
  stream.signal.addEventListener("abort", () => {
    if (stream.failed) deadline = setTimeout(() => exchange.destroy(), LAST_MESSAGE_TIMEOUT_MS);
  });
  exchange.signal.addEventListener("abort", leave);
  if (exchange.signal.aborted) leave();
  try {
    await send();
  } finally {
    clearTimeout(deadline);
    await stream.return();
  }
}

interface EventOptions {
  status?: number;
  /** Holds the head back until the first value, and rejects with a failure that comes before it. */
  waitForFirst?: boolean;
  /** The JSON of the event `error`. */
  describe(failure: unknown): string;
}

/** Sends each value of a `stream()` output as a server-sent event, and then `done` or `error`. */
export function sendEvents(
  http: HttpContext,
  scope: RequestScope,
  stream: Subscription,
  { status, waitForFirst, describe }: EventOptions,
): Promise<void> {
  const event = (name: string, json: string): Uint8Array =>
    Buffer.from(`${name && `event: ${name}\n`}data: ${json}\n\n`);

  return whileConnected(http.exchange, stream, async () => {
    let first = waitForFirst ? await stream.next() : undefined;
    let ping: NodeJS.Timeout | undefined;
    const body = new ReadableStream<Uint8Array>({
      start(controller) {
        const comment = (): void => controller.enqueue(Buffer.from(":\n\n"));
        if (!first) comment();
        ping = setInterval(comment, PING_MS);
      },
      async pull(controller) {
        let last: Uint8Array;
        try {
          const step = first ?? (await stream.next());
          first = undefined;
          if (!step.done) return controller.enqueue(event("", JSON.stringify(step.value.data ?? null)));
          last = event("done", "null");
        } catch (failure) {
          last = event("error", describe(failure));
        }
        clearInterval(ping);
        controller.enqueue(last);
        controller.close();
      },
      cancel: () => clearInterval(ping),
    });
    await sendStream(http, scope, EVENT_STREAM, body, status).finally(() => clearInterval(ping));
  });
}
