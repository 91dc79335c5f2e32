import type { z } from "zod";
import { AppError } from "./errors.js";
import type { FieldError } from "./problem.js";

// A large input can hold a mistake in every item; the reply stays small all the same.
const MAX_ERRORS = 100;
const MAX_IN_DETAIL = 3;
const MAX_KEY_LENGTH = 100;

export function fieldPath(segments: readonly PropertyKey[]): string {
  return segments.map((key) => String(key).slice(0, MAX_KEY_LENGTH).toWellFormed()).join(".");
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
  };
  return [stage ? { ...error, code: "extraction_failed", stage, expression } : error];
}

export function fromIssues(issues: readonly z.core.$ZodIssue[]): FieldError[] {
  return issues.slice(0, MAX_ERRORS).flatMap(fieldErrorsOf).slice(0, MAX_ERRORS);
}

/** The `validation_failed` error for these fields, with the first few spelled out in its detail. */
export function invalidInput(errors: readonly FieldError[]): AppError {
  const named = errors
    .slice(0, MAX_IN_DETAIL)
    .map(({ path, message }) => (path ? `${path}: ${message}` : message));
  if (errors.length > named.length) named.push(`and ${errors.length - named.length} more`);
  return new AppError("validation_failed", named.join("; "), { errors });
}
