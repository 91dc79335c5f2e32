import { createGunzip } from "node:zlib";
import { AppError } from "../../../shared/errors.js";
import type { Exchange } from "./exchange.js";

export type RequestBody = Pick<Exchange, "headers" | "body">;

/** Hands `read` the body with its Content-Encoding undone, so that its limit applies to what gzip expands to. */
export function readDecoded<T>(sent: RequestBody, read: (decoded: RequestBody) => Promise<T>): Promise<T> {
  const encoding = sent.headers["content-encoding"]?.toLowerCase() || "identity";
  if (encoding === "identity") return read(sent);
  if (encoding === "gzip" || encoding === "x-gzip") return readGzip(sent, read);
  sent.body.resume();
  return Promise.reject(
    new AppError("unsupported_media_type", "The only Content-Encoding that is accepted is gzip."),
  );
}

async function readGzip<T>(
  { headers, body }: RequestBody,
  read: (decoded: RequestBody) => Promise<T>,
): Promise<T> {
  let damaged = false;
  const expanded = createGunzip().on("error", () => {
    damaged = true;
  });
  if (body.destroyed) expanded.destroy();
  body.once("close", () => body.readableEnded || expanded.destroy()).pipe(expanded);
  try {
    return await read({ headers, body: expanded });
  } catch (error) {
    throw damaged ? new AppError("bad_request", "The body is not valid gzip.") : error;
  } finally {
    // What is left is dropped without being expanded.
    body.unpipe(expanded).resume();
    expanded.destroy();
  }
}
