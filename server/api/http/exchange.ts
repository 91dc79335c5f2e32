import type { IncomingHttpHeaders } from "node:http";
import type { Readable } from "node:stream";

/** Names are in lower case. Only `set-cookie` has several values. */
export type OutgoingHeaders = Record<string, string | string[]>;

/** Sets a header, or adds to it if it is one that a reply gathers. `name` is in lower case. */
export function addHeader(headers: OutgoingHeaders, name: string, value: string): void {
  const present = headers[name];
  if (present === undefined) headers[name] = value;
  else if (name === "set-cookie") headers[name] = [present, value].flat();
  else headers[name] = name === "vary" ? `${present}, ${value}` : value;
}

/** The body of a reply that is sent piece by piece. */
export interface ReplyStream {
  /** Returns a promise if the client is behind, which resolves when it has caught up or gone. */
  write(chunk: Uint8Array): Promise<void> | undefined;
  end(): void;
}

/** One HTTP request and the means to answer it, whichever server took it. Transports know no more than this. */
export interface Exchange {
  readonly method: string;
  /** The path and the query, as they were sent. */
  readonly url: string;
  readonly headers: IncomingHttpHeaders;
  readonly body: Readable;
  /** The other end of the connection, which may be a proxy. */
  readonly address: string | undefined;
  /** Whether the connection itself has TLS. */
  readonly encrypted: boolean;
  /** Aborts if the client leaves before the reply is complete. It is costly, so it is made on first use. */
  readonly signal: AbortSignal;
  /** Sends the whole reply. */
  send(status: number, headers: OutgoingHeaders, body?: string | Uint8Array): void;
  /** Sends the head of a reply whose body follows. */
  stream(status: number, headers: OutgoingHeaders): ReplyStream;
  /** Cuts the reply off, so that the client cannot take it for complete. */
  destroy(): void;
  /** After the reply, reads nothing from the connection for `ms`. Not every server can. */
  pauseAfterReply?(ms: number): void;
}
