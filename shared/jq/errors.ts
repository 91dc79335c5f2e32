import { positionAt } from "./values/code-points.js";
import { type Json, typeName } from "./values/json.js";
import { jsonPrefix, toJson } from "./values/json-writer.js";

const EXCERPT_RADIUS = 60;

/**
 * A program that cannot be compiled. The message shows the line, with a caret under the mistake.
 *
 * @example
 * if (error instanceof JqSyntaxError) console.log(error.reason, error.line, error.column);
 */
export class JqSyntaxError extends Error {
  override readonly name = "JqSyntaxError";
  /** The mistake alone, without its place. */
  readonly reason: string;
  readonly line: number;
  /** In code points, from 1. */
  readonly column: number;

  constructor(reason: string, source: string, offset: number) {
    const { line, column } = positionAt(source, offset);
    const points = [...(source.split("\n")[line - 1] ?? "").replace(/[\t\r]/g, " ")];
    const skipped = Math.max(0, column - 1 - EXCERPT_RADIUS);
    const excerpt = points.slice(skipped, column + EXCERPT_RADIUS).join("");
    const caret = "^".padStart(column - skipped);
    super(`${reason} at line ${line}, column ${column}\n  ${excerpt.trimEnd()}\n  ${caret}`);
    this.reason = reason;
    this.line = line;
    this.column = column;
  }
}

/**
 * A program that failed on an input. As in jq, the message may quote part of the input.
 *
 * @example
 * try {
 *   compileJq(".[]").all(42);
 * } catch (error) {
 *   if (error instanceof JqError) console.log(error.safeMessage); // Cannot iterate over number
 * }
 */
export class JqError extends Error {
  override readonly name = "JqError";
  /** What `catch` would have received. */
  readonly value: Json;
  /** The message without anything taken from the input: fit for a log or an API reply. */
  readonly safeMessage: string;
  /** The program raised this itself, with `error` or `halt_error`. */
  readonly deliberate: boolean;

  constructor(value: Json, safeMessage: string, deliberate = false) {
    super(typeof value === "string" ? value : `${jsonPrefix(value, 1000)} (not a string)`);
    this.value = value;
    this.safeMessage = safeMessage;
    this.deliberate = deliberate;
  }
}

/**
 * An error on its way to a `try`. It is no `Error`, and its text is made on demand, because programs
 * use errors for control flow and a stack trace would cost more than the rest of their work.
 */
export class Raised {
  constructor(
    readonly safeMessage: string,
    readonly value: () => Json = () => safeMessage,
    readonly deliberate: boolean = false,
  ) {}
}

/** Thrown by `halt`, past every `try`. */
export const HALT: unique symbol = Symbol("halt");

/** A template tag: each value shows as `type (value)`, and as its type alone in the safe message. */
export function fail(parts: TemplateStringsArray, ...values: Json[]): Raised {
  const render = (show: (value: Json) => string): string =>
    parts.reduce((text, part, at) => text + show(values[at - 1] ?? null) + part);
  return new Raised(render(typeName), () => render(describe));
}

export function describe(value: Json): string {
  return `${typeName(value)} (${preview(value)})`;
}

const PREVIEW_BYTES = 29;
const CLOSERS: Record<string, string> = { '"': '"', "[": "]", "{": "}" };

/** A value's JSON, cut to the length that jq's messages allow. */
export function preview(value: Json): string {
  const text = typeof value === "number" ? toJson(value) : jsonPrefix(value, PREVIEW_BYTES + 1);
  const fitting = (bytes: number): number => new TextEncoder().encodeInto(text, new Uint8Array(bytes)).read;
  if (fitting(PREVIEW_BYTES) === text.length) return text;
  const ending = `...${CLOSERS[text.charAt(0)] ?? ""}`;
  return text.slice(0, fitting(PREVIEW_BYTES - ending.length)) + ending;
}

/** Engines report a full stack differently: Firefox has an error class of its own. */
export function isStackOverflow(error: unknown): boolean {
  return error instanceof Error && (error.name === "InternalError" || /call stack/i.test(error.message));
}

/** The public form of whatever a running program threw. */
export function toJqError(error: unknown): unknown {
  if (error instanceof Raised) return new JqError(error.value(), error.safeMessage, error.deliberate);
  if (isStackOverflow(error)) return fixedError("The program recurses, or a value is nested, too deeply");
  // The engine compiles a pattern when it is first used, and only then finds it too large.
  if (error instanceof SyntaxError) return fixedError("The regular expression is too large");
  return error instanceof RangeError ? fixedError("A value has grown too large") : error;
}

function fixedError(message: string): JqError {
  return new JqError(message, message);
}
