import { AppError } from "../../../shared/errors.js";
import type { Exchange } from "./exchange.js";
/** Reads a query or a form. Unlike `URLSearchParams` alone, it refuses escapes that are not UTF-8. */
export function parseUrlEncoded(text: string, what: string): URLSearchParams {
  try {
    decodeURIComponent(text);
  } catch {
    throw new AppError("bad_request", `${what} is not valid percent-encoded UTF-8.`);
  }
  return new URLSearchParams(text);
}

export function queryOf({ url }: Exchange): URLSearchParams {
  const start = url.indexOf("?");
  return parseUrlEncoded(start < 0 ? "" : url.slice(start + 1), "The URL's query");
}

/** The path without its query, which may hold inputs and tokens and so stays out of logs and problems. */
export function pathOf({ url }: Pick<Exchange, "url">): string {
  const query = url.indexOf("?");
  // It is empty for a request to the very path that the app is mounted at.
  return (query < 0 ? url : url.slice(0, query)) || "/";
}
