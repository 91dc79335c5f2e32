import type { IncomingHttpHeaders } from "node:http";
import { Readable } from "node:stream";
import type { Exchange, OutgoingHeaders, ReplyStream } from "../http/exchange.js";

const BUFFERED_BYTES = 64 * 1024;
const CUT_OFF = new Error("The reply was cut off.");

function responseOf(
  status: number,
  given: OutgoingHeaders,
  body: string | Uint8Array | ReadableStream | undefined,
): Response {
  const headers = new Headers();
  for (const [name, values] of Object.entries(given)) {
    for (const value of [values].flat()) headers.append(name, value);
  }
  return new Response(body, { status, headers });
}

/** An exchange over a fetch `Request`. `respond` is given the `Response` as soon as its head is known. */
export class FetchExchange implements Exchange {
  readonly method: string;
  readonly url: string;
  readonly headers: IncomingHttpHeaders;
  readonly address: string;
  readonly encrypted: boolean;
  readonly #request: Request;
  readonly #respond: (response: Response) => void;
  readonly #left = new AbortController();
  readonly #leave = (): void => this.#left.abort();
  #body: Readable | undefined;

  constructor(request: Request, url: string, address: string, respond: (response: Response) => void) {
    const { host, protocol } = new URL(request.url);
    this.method = request.method;
    this.url = url;
    this.headers = { host, ...Object.fromEntries(request.headers) };
    // HTTP/2 and a Request made in code need neither of the headers that announce a body.
    if (request.body && !this.headers["content-length"]) this.headers["transfer-encoding"] = "chunked";
    // Next.js takes Content-Encoding off a route handler's reply, and then compresses the body itself.
    if ("nextUrl" in request || process.env.NEXT_RUNTIME) delete this.headers["accept-encoding"];
    this.address = address;
    this.encrypted = protocol === "https:";
    this.#request = request;
    this.#respond = respond;
    if (request.signal.aborted) this.#leave();
    else request.signal.addEventListener("abort", this.#leave);
  }

  get body(): Readable {
    if (this.#body) return this.#body;
    if (this.#request.bodyUsed)
      throw new Error("The host has read the request's body already. Pass fetch a clone of the request.");
    // Readers take a stream that closes before its end for a client that has left.
    this.#body = Readable.from(this.#request.body ?? [], { objectMode: false }).on("error", this.#leave);
    return this.#body;
  }

  get signal(): AbortSignal {
    return this.#left.signal;
  }

  send(status: number, headers: OutgoingHeaders, body?: string | Uint8Array): void {
    this.#respond(responseOf(status, headers, body));
    this.#request.signal.removeEventListener("abort", this.#leave);
  }

  stream(status: number, headers: OutgoingHeaders): ReplyStream {
    const { signal } = this;
    let queue!: ReadableStreamDefaultController<Uint8Array>;
    let isOpen = true;
    let catchUp: (() => void) | undefined;
    const body = new ReadableStream<Uint8Array>(
      {
        start(controller) {
          queue = controller;
        },
        pull: () => catchUp?.(),
        cancel: () => {
          isOpen = false;
          this.#leave();
        },
      },
      new ByteLengthQueuingStrategy({ highWaterMark: BUFFERED_BYTES }),
    );
    const cutOff = (): void => {
      // Hosts log a stream that fails, and a client that has left is no failure.
      if (signal.reason === CUT_OFF) queue.error(CUT_OFF);
      else if (isOpen) queue.close();
      catchUp?.();
    };
    if (signal.aborted) cutOff();
    else signal.addEventListener("abort", cutOff);
    this.#respond(responseOf(status, headers, body));
    return {
      write(chunk) {
        if (signal.aborted) return undefined;
        const isBehind = (queue.desiredSize ?? 0) <= 0;
        // A stream of the app's own may hold text, which Node's response takes too.
        queue.enqueue(typeof chunk === "string" ? Buffer.from(chunk) : chunk);
        if (!isBehind) return undefined;
        return new Promise((resolve) => {
          catchUp = resolve;
        });
      },
      end: () => {
        this.#request.signal.removeEventListener("abort", this.#leave);
        if (!signal.aborted) queue.close();
        isOpen = false;
      },
    };
  }

  destroy(): void {
    // There is no connection to cut, so a reply that has not begun needs a status.
    this.#respond(new Response(null, { status: 500 }));
    this.#left.abort(CUT_OFF);
    this.#body?.destroy();
  }
}
