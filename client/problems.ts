import { isTRPCClientError } from "@trpc/client";
import type { FieldError, Problem } from "../shared/problem.js";

/**
 * The problem that a call failed with, or undefined if it failed some other way, as on a network error.
 *
 * @example
 * if (problemOf(error)?.code === "rate_limited") console.log("Try again later");
 */
export function problemOf<Typed extends Problem>(error: {
  data?: { problem: Typed } | null | undefined;
}): Typed | undefined;
export function problemOf<Code extends string>(error: {
  data?: { problem: Problem<Code> } | null | undefined;
}): Problem<Code> | undefined;
export function problemOf(error: unknown): Problem | undefined;
export function problemOf(error: unknown): Problem | undefined {
  return isTRPCClientError(error) ? (error.data as { problem?: Problem } | undefined)?.problem : undefined;
}

/**
 * The messages of a problem or an `AppError` by the dotted path of their field, for a form. Those on
 * the whole input are under "".
 *
 * @example
 * const messages = messagesByField(problemOf(error)); // { email: ["This email is taken"] }
 */
export function messagesByField(
  problem: { errors?: readonly FieldError[] } | undefined,
): Partial<Record<string, string[]>> {
  const messages = new Map<string, string[]>();
  for (const { path, message } of problem?.errors ?? [])
    messages.set(path, [...(messages.get(path) ?? []), message]);
  return Object.fromEntries(messages);
}
