import { AppError } from "../../shared/errors.js";

/** An error that Postgres raised. Both databases give these members. */
export interface DatabaseError extends Error {
  /** The SQLSTATE. */
  code: string;
  constraint?: string;
  schema?: string;
  table?: string;
  column?: string;
  detail?: string;
}

export function isDatabaseError(error: unknown): error is DatabaseError {
  return error instanceof Error && "severity" in error && "code" in error;
}

/** A deadlock or a serialization failure: the same work may succeed if it is run again. */
export function isRetryable(error: unknown): boolean {
  return isDatabaseError(error) && (error.code === "40P01" || error.code === "40001");
}

/** What the caller is told of a database error, or undefined if it is the server's own fault. */
export function explainDatabaseError(error: DatabaseError): AppError | undefined {
  if (error.code === "57014") {
    return new AppError("statement_timeout", "The database took too long. Ask for less at a time.", {
      cause: error,
    });
  }
  if (isRetryable(error)) {
    return new AppError("unavailable", "The call kept colliding with others. Try again.", {
      cause: error,
      retryAfter: 1,
    });
  }
  return undefined;
}
