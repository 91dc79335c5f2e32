import { randomUUID } from "node:crypto";
import { STATUS_CODES } from "node:http";
import type { Socket } from "node:net";
import type { FastifyInstance, FastifyRequest, HTTPMethods } from "fastify";
import type { Logger } from "pino";
import { AppError } from "../../../shared/errors.js";
import { toProblem } from "../../kernel/call/errors.js";
import { PROBLEM_TYPE, pathOf, sendFailure } from "./exchange.js";

const METHODS: HTTPMethods[] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"];

/** Fastify's own refusals as our errors. Its messages repeat parts of the request, so none is passed on. */
export function fromFramework(error: unknown): unknown {
  const { code, statusCode = 500 } = (error ?? {}) as { code?: unknown; statusCode?: number };
  if (typeof code !== "string" || !code.startsWith("FST_") || statusCode >= 500) return error;
  if (statusCode === 415)
    return new AppError("unsupported_media_type", "The Content-Type header cannot be read.");
  if (code === "FST_ERR_BAD_URL")
    return new AppError("bad_request", "The URL is not valid percent-encoded UTF-8.");
  return new AppError("bad_request", "The request cannot be read.");
}

/** Answers a request that Node's HTTP parser gave up on, for which there is a socket and nothing else. */
export function refuseUnreadable(
  cause: Error & { code?: string },
  socket: Socket,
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

export function notServed(): AppError {
  return new AppError("not_found", "Nothing is served at this path.");
}

function allowedMethods(http: FastifyInstance, request: FastifyRequest): string[] {
  return METHODS.filter((method) => http.findRoute({ method, url: pathOf(request) }));
}

/** Makes a problem of every failure that no transport has answered. */
export function serveRefusals(http: FastifyInstance): void {
  http.setErrorHandler((error, request, reply) => sendFailure(request, reply, fromFramework(error)));
  http.setNotFoundHandler((request, reply) => {
    const allowed = allowedMethods(http, request).join(", ");
    if (!allowed) return sendFailure(request, reply, notServed());
    reply.header("allow", allowed);
    return sendFailure(request, reply, new AppError("method_not_allowed", `This path takes ${allowed}.`));
  });
}
