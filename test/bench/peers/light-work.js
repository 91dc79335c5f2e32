// What the lightest peers share: Mortise's reply headers, its log line, and the schema of its ping.
import { pino } from "pino";
import { z } from "zod";

export const HEADERS = {
  "cache-control": "no-store",
  "content-security-policy": "default-src 'none'; base-uri 'none'; frame-ancestors 'none'",
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "same-origin",
  "x-content-type-options": "nosniff",
  "x-frame-options": "DENY",
};

/** Compiled, as Mortise's schemas are. */
export const echo = z.compile(z.object({ echo: z.string() }));

// pino's fastest setting, which writes many lines at once.
const log = pino({ base: null }, pino.destination({ sync: false, minLength: 4096 }));

export function logRequest(requestId, method, path, status, began) {
  const ms = Math.round((performance.now() - began) * 10) / 10;
  log.info({ requestId, method, path, status, ms }, "Request");
}

export function sendJson(reply, requestId, status, value) {
  const text = JSON.stringify(value);
  const headers = Object.assign({}, HEADERS);
  headers["x-request-id"] = requestId;
  headers["content-type"] = "application/json; charset=utf-8";
  headers["content-length"] = Buffer.byteLength(text);
  reply.writeHead(status, headers).end(text);
}

export const ADDRESS = { hostname: "127.0.0.1", port: Number(process.env.PORT) };
