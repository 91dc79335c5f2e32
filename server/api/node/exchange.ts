import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from "node:http";
import type { Readable } from "node:stream";
import type { Exchange, OutgoingHeaders, ReplyStream } from "../http/exchange.js";

/** An exchange over Node's request and response. It copies nothing. */
export class NodeExchange implements Exchange {
  readonly method: string;
  readonly url: string;
  readonly headers: IncomingHttpHeaders;
  readonly address: string | undefined;
  readonly #request: IncomingMessage;
  readonly #response: ServerResponse;
  #signal: AbortSignal | undefined;

  constructor(request: IncomingMessage, response: ServerResponse) {
    this.method = request.method ?? "GET";
    this.url = request.url ?? "/";
    this.headers = request.headers;
    this.address = request.socket.remoteAddress;
    this.#request = request;
    this.#response = response;
  }

  get body(): Readable {
    return this.#request;
  }

  get encrypted(): boolean {
    return "encrypted" in this.#request.socket;
  }

  get signal(): AbortSignal {
    if (!this.#signal) {
      const response = this.#response;
      const left = new AbortController();
      const abortIfCutOff = (): void => {
        if (!response.writableFinished) left.abort();
      };
      if (response.destroyed) abortIfCutOff();
      else response.once("close", abortIfCutOff);
      this.#signal = left.signal;
    }
    return this.#signal;
  }

  send(status: number, headers: OutgoingHeaders, body?: string | Uint8Array): void {
    this.#response.writeHead(status, headers).end(body);
  }

  stream(status: number, headers: OutgoingHeaders): ReplyStream {
    const response = this.#response.writeHead(status, headers);
    return {
      write(chunk) {
        if (response.destroyed || response.write(chunk)) return undefined;
        return new Promise((resolve) => {
          const done = (): void => {
            response.off("drain", done).off("close", done);
            resolve();
          };
          response.on("drain", done).on("close", done);
        });
      },
      end: () => void response.end(),
    };
  }

  destroy(): void {
    this.#response.destroy();
  }

  pauseAfterReply(ms: number): void {
    const { socket } = this.#request;
    // A turn later, since Node resumes a connection as its reply ends.
    this.#response.once("finish", () =>
      setImmediate(() => {
        socket.pause();
        setTimeout(() => socket.resume(), ms).unref();
      }),
    );
  }
}
