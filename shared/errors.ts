import type { FieldError } from "./problem.js";

/** The statuses that an error may have: those that tRPC has a code for. */
export type ErrorStatus =
  | 400
  | 401
  | 402
  | 403
  | 404
  | 405
  | 408
  | 409
  | 412
  | 413
  | 415
  | 422
  | 428
  | 429
  | 500
  | 501
  | 502
  | 503
  | 504;

/** One way to fail. Callers branch on `code`; `title` is the same for every occurrence. */
export interface ErrorKind<Code extends string = string> {
  readonly code: Code;
  readonly status: ErrorStatus;
  readonly title: string;
}

export type ErrorKinds<Code extends string = string> = { readonly [C in Code]: ErrorKind<C> };

/** Names a module's own error codes. Give the result to `defineModule`, and its members to `AppError`. */
export function defineErrors<Code extends string>(
  kinds: Record<Code, Omit<ErrorKind, "code">>,
): ErrorKinds<Code> {
  const entries = Object.entries<Omit<ErrorKind, "code">>(kinds);
  return Object.fromEntries(entries.map(([code, kind]) => [code, { code, ...kind }])) as ErrorKinds<Code>;
}

const CORE_ERRORS = {
  bad_request: { status: 400, title: "Bad request" },
  invalid_json: { status: 400, title: "Invalid JSON" },
  nesting_too_deep: { status: 400, title: "Nesting too deep" },
  batch_too_large: { status: 400, title: "Batch too large" },
  unauthenticated: { status: 401, title: "Not signed in" },
  invalid_credentials: { status: 401, title: "Invalid credentials" },
  invalid_token: { status: 401, title: "Invalid token" },
  token_expired: { status: 401, title: "Token expired" },
  forbidden: { status: 403, title: "Not allowed" },
  foreign_origin: { status: 403, title: "Foreign origin" },
  wrong_password: { status: 403, title: "Wrong password" },
  not_found: { status: 404, title: "Not found" },
  method_not_allowed: { status: 405, title: "Method not allowed" },
  request_timeout: { status: 408, title: "Request timeout" },
  conflict: { status: 409, title: "Conflict" },
  payload_too_large: { status: 413, title: "Payload too large" },
  unsupported_media_type: { status: 415, title: "Unsupported media type" },
  validation_failed: { status: 422, title: "Validation failed" },
  idempotency_key_reused: { status: 422, title: "Idempotency key reused" },
  rate_limited: { status: 429, title: "Too many requests" },
  internal_error: { status: 500, title: "Internal error" },
  unavailable: { status: 503, title: "Service unavailable" },
  storage_full: { status: 503, title: "Storage full" },
  statement_timeout: { status: 503, title: "Statement timeout" },
} as const;

/** The codes that any procedure may fail with. */
export type ErrorCode = keyof typeof CORE_ERRORS;

export const coreErrors: ErrorKinds<ErrorCode> = /* @__PURE__ */ defineErrors(CORE_ERRORS);

export interface AppErrorOptions {
  /** What is wrong with which field. */
  errors?: readonly FieldError[];
  /** Seconds to wait before trying again; sent as `Retry-After`. */
  retryAfter?: number;
  /** Goes to the log, never to the caller. */
  cause?: unknown;
}

/** A failure that the caller is told about. `detail` is sent as it is, so keep secrets out of it. */
export class AppError extends Error {
  override readonly name = "AppError";
  readonly code: string;
  readonly status: ErrorStatus;
  readonly title: string;
  readonly errors: readonly FieldError[];
  readonly retryAfter: number | undefined;

  constructor(kind: ErrorCode | ErrorKind, detail?: string, options: AppErrorOptions = {}) {
    const { code, status, title } = typeof kind === "string" ? coreErrors[kind] : kind;
    super(detail ?? `${title}.`, "cause" in options ? { cause: options.cause } : undefined);
    this.code = code;
    this.status = status;
    this.title = title;
    this.errors = options.errors ?? [];
    this.retryAfter = options.retryAfter;
  }
}
