import type { z } from "zod";
import { AppError } from "./errors.js";
import type { FieldError } from "./problem.js";

// A large input can hold a mistake in every item; the reply stays small all the same.
const MAX_ERRORS = 100;
const MAX_IN_DETAIL = 3;
const MAX_KEY_LENGTH = 100;
const MAX_VALUES = 50;

const PARAMETERS = ["minimum", "maximum", "inclusive", "expected", "format", "divisor", "values"];

export function fieldPath(segments: readonly PropertyKey[]): string {
  return segments.map((key) => String(key).slice(0, MAX_KEY_LENGTH).toWellFormed()).join(".");
}

function asJson(value: unknown): unknown {
  if (Array.isArray(value)) return value.length <= MAX_VALUES ? value.map(asJson) : undefined;
  return typeof value === "bigint" ? String(value) : value instanceof Date ? value.getTime() : value;
}

/** What the schema asked for. None of these members holds anything of the input. */
function parametersOf(issue: z.core.$ZodIssue): Partial<FieldError> {
  const entries = PARAMETERS.map((key) => [key, asJson(Reflect.get(issue, key))]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

const REQUIRED = "Required";

/** A field type's `message`, for any value but a missing one. */
export function unlessMissing(message: string): { error(issue: { input?: unknown }): string } {
  return { error: ({ input }) => (input === undefined ? REQUIRED : message) };
}

// zod's own words for a value that is not there. The app's message, or another language's, is kept.
const ABSENT = /^Invalid input: expected \w+, received undefined$/;
const PERHAPS_ABSENT = /^Invalid (input|option|discriminator value)\b(?!.*, received (?!NaN|Date))/;

/** `issue`, with the message "Required" if its field was left out of `input`. */
export function sayRequired(issue: z.core.$ZodIssue, input: unknown): z.core.$ZodIssue {
  // Past text that a schema has parsed, nothing can be told, and the text stands for the value.
  const sent = issue.path.reduce(
    (at, key) => (typeof at === "object" && at ? Reflect.get(at, key) : at),
    input,
  );
  const isMissing = ABSENT.test(issue.message) || (sent === undefined && PERHAPS_ABSENT.test(issue.message));
  return isMissing && issue.code !== "custom" ? { ...issue, message: REQUIRED } : issue;
}

function fieldErrorsOf(issue: z.core.$ZodIssue): FieldError[] {
  if (issue.code === "unrecognized_keys") {
    return issue.keys
      .slice(0, MAX_ERRORS)
      .map((key) => ({ path: fieldPath([...issue.path, key]), code: issue.code, message: "Unknown key" }));
  }
  const { code, stage, expression } = (issue.code === "custom" && issue.params) || {};
  const error = {
    path: fieldPath(issue.path),
    code: typeof code === "string" ? code : issue.code,
    message: issue.message,
    ...parametersOf(issue),
  };
  return [stage ? { ...error, code: "extraction_failed", stage, expression } : error];
}

export function fromIssues(issues: readonly z.core.$ZodIssue[]): FieldError[] {
  const errors = issues.slice(0, MAX_ERRORS).flatMap(fieldErrorsOf);
  // Both sides of an intersection may find the same fault.
  return [...new Map(errors.map((error) => [JSON.stringify(error), error])).values()].slice(0, MAX_ERRORS);
}

/**
 * The `validation_failed` error for these fields, with the first few spelled out in its detail.
 *
 * @example
 * throw invalidInput([{ path: "code", code: "expired", message: "This voucher has expired" }]);
 */
export function invalidInput(errors: readonly FieldError[]): AppError {
  const named = errors
    .slice(0, MAX_IN_DETAIL)
    .map(({ path, message }) => (path ? `${path}: ${message}` : message));
  if (errors.length > named.length) named.push(`and ${errors.length - named.length} more`);
  return new AppError("validation_failed", named.join("; "), { errors });
}
