import { type TRPC_ERROR_CODE_KEY, type TRPC_ERROR_CODE_NUMBER, TRPCError } from "@trpc/server";
import { getHTTPStatusCodeFromError } from "@trpc/server/http";
import { TRPC_ERROR_CODES_BY_KEY } from "@trpc/server/rpc";
import type { Logger } from "pino";
import { AppError, coreErrors, type ErrorStatus } from "../../../shared/errors.js";
import type { Problem } from "../../../shared/problem.js";
import { explainDatabaseError, isDatabaseError } from "../../platform/db/errors.js";

const TRPC_CODES: Record<ErrorStatus, TRPC_ERROR_CODE_KEY> = {
  400: "BAD_REQUEST",
  401: "UNAUTHORIZED",
  402: "PAYMENT_REQUIRED",
  403: "FORBIDDEN",
  404: "NOT_FOUND",
  405: "METHOD_NOT_SUPPORTED",
  408: "TIMEOUT",
  409: "CONFLICT",
  412: "PRECONDITION_FAILED",
  413: "PAYLOAD_TOO_LARGE",
  415: "UNSUPPORTED_MEDIA_TYPE",
  422: "UNPROCESSABLE_CONTENT",
  428: "PRECONDITION_REQUIRED",
  429: "TOO_MANY_REQUESTS",
  500: "INTERNAL_SERVER_ERROR",
  501: "NOT_IMPLEMENTED",
  502: "BAD_GATEWAY",
  503: "SERVICE_UNAVAILABLE",
  504: "GATEWAY_TIMEOUT",
};

const GENERAL_KINDS = [
  coreErrors.unauthenticated,
  coreErrors.forbidden,
  coreErrors.not_found,
  coreErrors.method_not_allowed,
  coreErrors.conflict,
  coreErrors.payload_too_large,
  coreErrors.unsupported_media_type,
  coreErrors.validation_failed,
  coreErrors.rate_limited,
];

/** What was really thrown: tRPC wraps anything that is not its own error. */
export function unwrap(error: unknown): unknown {
  return error instanceof TRPCError && error.code === "INTERNAL_SERVER_ERROR" && error.cause
    ? error.cause
    : error;
}

/** What the caller may be told of anything thrown. An unexpected error says nothing of its cause. */
export function toAppError(thrown: unknown): AppError {
  const error = unwrap(thrown);
  if (error instanceof AppError) return error;
  // Middleware written for plain tRPC refuses with tRPC's error.
  const status = error instanceof TRPCError ? getHTTPStatusCodeFromError(error) : 500;
  if (error instanceof TRPCError && status < 500) {
    return new AppError(GENERAL_KINDS.find((kind) => kind.status === status) ?? "bad_request", error.message);
  }
  return (
    (isDatabaseError(error) ? explainDatabaseError(error) : undefined) ??
    new AppError(
      "internal_error",
      "Something went wrong on the server. Quote the request id when you report it.",
      {
        cause: error,
      },
    )
  );
}

/** The status and code of anything thrown. A plain route may throw its reply. */
export function outcomeOf(thrown: unknown): { status: number; code: string } {
  return thrown instanceof Response
    ? { status: thrown.status, code: `http_${thrown.status}` }
    : toAppError(thrown);
}

/** As `toAppError`, and logs the cause of a failure that is the server's. */
export function reportFailure(thrown: unknown, log: Logger, path: string): AppError {
  const error = toAppError(thrown);
  if (error.status >= 500) log.error({ err: error.cause ?? error, path, code: error.code }, "A call failed");
  return error;
}

export function toProblem(error: AppError, instance: string, requestId: string): Problem {
  const { code, title, status, message: detail, errors } = error;
  const problem: Problem = {
    type: `urn:mortise:problem:${code}`,
    title,
    status,
    detail,
    instance,
    code,
    requestId,
  };
  if (errors.length > 0) problem.errors = [...errors];
  return problem;
}

/** The error in tRPC's envelope. */
export interface ErrorShape<Code extends string = string> {
  message: string;
  code: TRPC_ERROR_CODE_NUMBER;
  data: { code: TRPC_ERROR_CODE_KEY; httpStatus: number; path?: string; problem: Problem<Code> };
}

export function toErrorShape(problem: Problem, path: string | undefined): ErrorShape {
  // tRPC's own answer to a bad input is BAD_REQUEST, and its clients expect that.
  const httpStatus = problem.code === "validation_failed" ? 400 : (problem.status as ErrorStatus);
  const code = TRPC_CODES[httpStatus];
  return {
    message: problem.detail,
    code: TRPC_ERROR_CODES_BY_KEY[code],
    data: { code, httpStatus, path, problem },
  };
}
