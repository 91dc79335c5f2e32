import { AppError } from "../../../shared/errors.js";
import { invalidInput } from "../../../shared/invalid-input.js";

/** An error that Postgres raised. Both databases give these members. */
export interface DatabaseError extends Error {
  /** The SQLSTATE. */
  code: string;
  constraint?: string;
  schema?: string;
  table?: string;
  column?: string;
  detail?: string;
  /** What was being done, such as reading a parameter. */
  where?: string;
  /** The place in the statement's text, in characters from 1. */
  position?: string;
  /** The statement's text without its values, which Mortise adds. */
  sql?: string;
  /** How many later statements of the same round trip it kept from running, which the engine adds. */
  skipped?: number;
}

export function isDatabaseError(error: unknown): error is DatabaseError {
  return error instanceof Error && "severity" in error && "code" in error;
}

/** A deadlock or a serialization failure: the same work may succeed if it is run again. */
export function isRetryable(error: unknown): boolean {
  return isDatabaseError(error) && (error.code === "40P01" || error.code === "40001");
}

/** Whether a statement was refused for being in a transaction, as `vacuum` or a procedure that commits is. */
export function needsNoTransaction(error: unknown): boolean {
  return isDatabaseError(error) && (error.code === "25001" || error.code === "2D000");
}

/** Every connection was in use for longer than a call waits. Nothing was sent. */
export class NoFreeConnection extends AppError {
  constructor(message: string) {
    super("unavailable", message, { retryAfter: 1 });
  }
}

/** The policy that keeps organizations apart. The error for a row that it refuses names it. */
export const TENANT_POLICY = "mortise_tenant_isolation";

/** What the caller is told of a database error, or undefined if it is the server's own fault. */
export function explainDatabaseError(error: DatabaseError): AppError | undefined {
  if (error.code === "57014") {
    return new AppError("statement_timeout", "The database took too long. Ask for less at a time.", {
      cause: error,
    });
  }
  if (error.code === "42501" && error.message.includes(TENANT_POLICY))
    return new AppError("forbidden", "This call cannot write a row of that organization.", { cause: error });
  if (isRetryable(error)) {
    return new AppError("unavailable", "The call kept colliding with others. Try again.", {
      cause: error,
      retryAfter: 1,
    });
  }
  return undefined;
}

const UNFIT: Readonly<Record<string, string>> = {
  "22001": "A text is too long to be stored",
  "22003": "A number is outside the range that can be stored",
  "22008": "A date or time is outside the range that can be stored",
  "22009": "A time zone's offset is outside the range that can be stored",
  "54000": "A value is too large to be stored",
};

/** The problem for a value that passed its schema and does not fit its column. The database does not say which. */
export function outOfRangeError(error: unknown): AppError | undefined {
  if (!isDatabaseError(error)) return undefined;
  const message = UNFIT[error.code];
  // Arithmetic goes out of range too, which is not the caller's doing. A parameter is named by its number.
  const isOfValue = error.code === "22001" || error.code === "54000" || /\$\d/.test(error.where ?? "");
  return message && isOfValue ? invalidInput([{ path: "", code: "invalid_value", message }]) : undefined;
}
