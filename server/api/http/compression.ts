import type { IncomingHttpHeaders } from "node:http";
import { constants, createGzip } from "node:zlib";
import type { OutgoingHeaders, ReplyStream } from "./exchange.js";

/** A shorter body fits one packet anyway. */
const MIN_BYTES = 1024;

export function acceptsEncoding(headers: IncomingHttpHeaders, encoding: string): boolean {
  return String(headers["accept-encoding"] ?? "")
    .toLowerCase()
    .split(",")
    .some((entry) => entry.split(";")[0]?.trim() === encoding && !/;\s*q=0(\.0*)?\s*$/.test(entry));
}

export function isCompressibleType(type: string): boolean {
  return /^text\/(?!event-stream)|^[\w/.+-]*(json|xml|javascript|wasm)\s*(;|$)/i.test(type);
}

/** Whether a reply with these headers, whose body begins with `size` bytes, may be compressed and would gain. */
export function isCompressible(headers: OutgoingHeaders, size: number): boolean {
  return (
    size >= MIN_BYTES &&
    isCompressibleType(String(headers["content-type"])) &&
    !String(headers["cache-control"]).includes("no-transform") &&
    // A cookie goes with a new credential, and the others describe the bytes as they are.
    !["set-cookie", "content-encoding", "content-range", "etag"].some((name) => name in headers)
  );
}

/** Writes gzip to `reply`. Each chunk is flushed, so that a slow stream is not held back. */
export function gzipped(reply: ReplyStream): ReplyStream {
  let behind: Promise<void> | undefined;
  const gzip = createGzip({ flush: constants.Z_SYNC_FLUSH })
    .on("data", (chunk: Buffer) => {
      const writing = reply.write(chunk);
      if (!writing) return;
      gzip.pause();
      behind = writing.then(() => void gzip.resume());
    })
    .once("end", () => reply.end());
  return {
    write: (chunk) => new Promise((done) => gzip.write(chunk, done)).then(() => behind),
    end: () => void gzip.end(),
  };
}
