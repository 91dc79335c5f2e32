import { randomUUID } from "node:crypto";
import { STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import { AppError } from "../../../shared/errors.js";
import { toProblem } from "../../kernel/call/errors.js";
import type { AppRuntime } from "../../kernel/define/scope.js";
import type { OutgoingHeaders } from "../http/exchange.js";
import { failureBody, runOnResponse } from "../http/reply-hooks.js";
import { securityHeaders } from "../http/security-headers.js";

/** Answers a request that Node's HTTP parser gave up on, for which there is a socket and nothing else. */
export function refuseUnreadable(
  cause: Error & { code?: string },
  socket: Duplex,
  { app, log, settings }: AppRuntime,
): void {
  if (cause.code === "ECONNRESET" || !socket.writable) {
    socket.destroy();
    return;
  }
  const error =
    cause.code === "ERR_HTTP_REQUEST_TIMEOUT"
      ? new AppError("request_timeout", "The request took too long to arrive.")
      : cause.code === "HPE_HEADER_OVERFLOW"
        ? new AppError(
            "bad_request",
            "The URL and headers are too large. Send fewer calls or a smaller input.",
          )
        : new AppError("bad_request", "The request is not valid HTTP.");
  const requestId = randomUUID();
  log.info({ requestId, status: error.status }, error.message);
  const [type, body] = failureBody(app, log, toProblem(error, `urn:uuid:${requestId}`, requestId));
  const headers: OutgoingHeaders = {
    "content-type": type,
    "content-length": String(Buffer.byteLength(body)),
    "x-request-id": requestId,
    ...securityHeaders(settings),
    connection: "close",
  };
  runOnResponse(app, log, { status: error.status, request: undefined }, headers);
  const head = [
    `HTTP/1.1 ${error.status} ${STATUS_CODES[error.status]}`,
    ...Object.entries(headers).flatMap(([name, values]) =>
      [values].flat().map((value) => `${name}: ${value}`),
    ),
  ];
  socket.end(`${head.join("\r\n")}\r\n\r\n${body}`, () => socket.destroy());
}
