import { randomUUID } from "node:crypto";
import { STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import type { Logger } from "pino";
import { AppError } from "../../../shared/errors.js";
import { toProblem } from "../../kernel/call/errors.js";
import { PROBLEM_TYPE } from "../http/errors.js";

/** Answers a request that Node's HTTP parser gave up on, for which there is a socket and nothing else. */
export function refuseUnreadable(
  cause: Error & { code?: string },
  socket: Duplex,
  log: Logger,
  headers: Readonly<Record<string, string>>,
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
  const body = JSON.stringify(toProblem(error, `urn:uuid:${requestId}`, requestId));
  const head = [
    `HTTP/1.1 ${error.status} ${STATUS_CODES[error.status]}`,
    `content-type: ${PROBLEM_TYPE}`,
    `content-length: ${Buffer.byteLength(body)}`,
    `x-request-id: ${requestId}`,
    ...Object.entries(headers).map(([name, value]) => `${name}: ${value}`),
    "connection: close",
  ];
  socket.end(`${head.join("\r\n")}\r\n\r\n${body}`, () => socket.destroy());
}
