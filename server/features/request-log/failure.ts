import type { z } from "zod";
import type { requestLogSchemas } from "../../../shared/api/console.js";
import { isPlainObject } from "../../../shared/introspect.js";
import { outcomeOf, toAppError } from "../../kernel/call/errors.js";
import { describeError, type ErrorDescription } from "../../platform/logger.js";

type Failure = Pick<z.input<typeof requestLogSchemas.call>, "problem" | "causes">;

const MAX_TEXT_LENGTH = 500;
const MAX_LISTED = 12;
const MAX_VISITED = 2000;
/** A shorter value would match by chance. */
const MIN_VALUE_LENGTH = 4;

/** The texts and numbers in an input, the longest first. */
function valuesIn(input: unknown): string[] {
  const parts = [input];
  for (const part of parts) {
    const isList = Array.isArray(part) || part instanceof URLSearchParams;
    const inner = isList ? [...part.values()] : isPlainObject(part) ? Object.values(part) : [];
    parts.push(...inner.slice(0, MAX_VISITED - parts.length));
  }
  return parts
    .flatMap((part) => (/^(string|number|bigint)$/.test(typeof part) ? String(part).trim() : []))
    .filter((value) => value.length >= MIN_VALUE_LENGTH)
    .sort((a, b) => b.length - a.length);
}

/** A failure as the request log keeps it. An app's own message may quote the input, so its values are cut out. */
export function failureOf(thrown: unknown, input: unknown): Failure {
  const { status, code } = outcomeOf(thrown);
  if (thrown instanceof Response)
    return { problem: status < 400 ? null : { status, code, detail: "", errors: [] }, causes: [] };

  const values = valuesIn(input);
  // A copy, since a slice would keep the whole text in memory.
  const clip = (text: string): string => Buffer.from(text.slice(0, MAX_TEXT_LENGTH)).toString();
  const clean = (text: string): string =>
    clip(values.reduce((left, value) => left.replaceAll(value, "…"), text));
  const chain = ({ type, message = "", stack = "", cause }: ErrorDescription): Failure["causes"] => {
    const frames = stack.replace(message, "").match(/(?<=^ {4}at ).*/gm) ?? [];
    const own = { type, message: clean(message), frames: frames.slice(0, MAX_LISTED).map(clip) };
    return [own, ...(cause ? chain(cause) : [])];
  };
  const error = toAppError(thrown);
  const errors = error.errors
    .slice(0, MAX_LISTED)
    .map(({ path, message }) => ({ path: clip(path), message: clean(message) }));
  const cause = error.cause ?? (status >= 500 ? error : undefined);
  return {
    problem: { status, code, detail: clean(error.message), errors },
    causes: cause === undefined ? [] : chain(describeError(cause)),
  };
}
