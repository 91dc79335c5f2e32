import { parse as parseCookies } from "cookie";
import type { FastifyReply, FastifyRequest } from "fastify";
import type { Logger } from "pino";
import { AppError } from "../../../shared/errors.js";
import { reportFailure, toErrorShape, toProblem } from "../../kernel/call/errors.js";
import { RequestScope } from "../../kernel/call/request-scope.js";
import type { Runtime } from "../../kernel/runtime.js";

export const TRPC_PREFIX = "/trpc/";
export const JSON_TYPE = "application/json; charset=utf-8";
export const PROBLEM_TYPE = "application/problem+json; charset=utf-8";

/** The path without its query, which may hold inputs and tokens and so stays out of logs and problems. */
export function pathOf({ url }: FastifyRequest): string {
  const query = url.indexOf("?");
  return query < 0 ? url : url.slice(0, query);
}

/** Reads a query or a form. Unlike `URLSearchParams` alone, it refuses escapes that are not UTF-8. */
export function parseUrlEncoded(text: string, what: string): URLSearchParams {
  try {
    decodeURIComponent(text);
  } catch {
    throw new AppError("bad_request", `${what} is not valid percent-encoded UTF-8.`);
  }
  return new URLSearchParams(text);
}

export function queryOf({ url }: FastifyRequest): URLSearchParams {
  const start = url.indexOf("?");
  return parseUrlEncoded(start < 0 ? "" : url.slice(start + 1), "The URL's query");
}

/** Runs the calls of one HTTP request in one scope, then ends the scope and puts its headers on the reply. */
export async function inScope<T>(
  runtime: Runtime,
  request: FastifyRequest,
  reply: FastifyReply,
  work: (scope: RequestScope) => Promise<T>,
): Promise<T> {
  const { id, headers } = request;
  const cookie = (name: string) => (headers.cookie ? parseCookies(headers.cookie)[name] : undefined);
  const scope = new RequestScope(
    runtime,
    { id, ip: request.ip ?? null, headers, cookie },
    request.log as Logger,
  );
  try {
    return await work(scope);
  } finally {
    await scope.close();
    for (const [name, value] of scope.replyHeaders) reply.header(name, value);
  }
}

/** Sets the headers that a failure must carry, whichever transport reports it. */
export function setFailureHeaders(reply: FastifyReply, { status, code, retryAfter }: AppError): void {
  if (status === 401) {
    const badToken = code === "invalid_token" || code === "token_expired";
    reply.header("www-authenticate", badToken ? 'Bearer error="invalid_token"' : "Bearer");
  }
  if (retryAfter !== undefined || status === 429)
    reply.header("retry-after", Math.max(1, Math.ceil(retryAfter ?? 1)));
}

/** Answers a whole request with one failure: in tRPC's envelope under /trpc, and as a bare problem elsewhere. */
export function sendFailure(request: FastifyRequest, reply: FastifyReply, thrown: unknown): FastifyReply {
  return sendProblem(request, reply, reportFailure(thrown, request.log as Logger, pathOf(request)));
}

/** As `sendFailure`, and logs nothing. */
export function sendProblem(request: FastifyRequest, reply: FastifyReply, error: AppError): FastifyReply {
  const path = pathOf(request);
  const problem = toProblem(error, path, request.id);
  setFailureHeaders(reply, error);
  reply.header("x-request-id", request.id);
  if (!path.startsWith(TRPC_PREFIX))
    return reply.code(error.status).type(PROBLEM_TYPE).send(JSON.stringify(problem));
  const shape = toErrorShape(problem, undefined);
  return reply
    .code(shape.data.httpStatus)
    .type(JSON_TYPE)
    .send(JSON.stringify({ error: shape }));
}
