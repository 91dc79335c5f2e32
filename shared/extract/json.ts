import { isStackOverflow } from "../jq/errors.js";
import { type Position, positionAt } from "../jq/values/code-points.js";
import type { Json } from "../jq/values/json.js";
import { Malformed, type ParserOptions, parseDocument } from "../jq/values/json-parser.js";
import { toJson } from "../jq/values/json-writer.js";
import { withLiterals } from "../jq/values/literals.js";
import { Decoder, UnreadableBytes } from "./decoder.js";

/**
 * Text that is not JSON, or bytes that are not text. The message never quotes the text.
 *
 * @example
 * if (error instanceof JsonSyntaxError) console.log(error.reason, error.line, error.column);
 */
export class JsonSyntaxError extends SyntaxError {
  override readonly name = "JsonSyntaxError";
  /** The mistake alone, without its place. */
  readonly reason: string;
  readonly line: number;
  readonly column: number;

  constructor(reason: string, { line, column }: Position) {
    super(`${reason} at line ${line}, column ${column}`);
    this.reason = reason;
    this.line = line;
    this.column = column;
  }
}

/**
 * Reads one JSON document, or throws `JsonSyntaxError`. An integer past 2^53 becomes a `bigint`.
 * Bytes may be UTF-8 or UTF-16, and a byte-order mark is ignored.
 *
 * @example
 * parseJson('{"id": 1234567890123456789}'); // { id: 1234567890123456789n }
 */
export function parseJson(source: string | Uint8Array, options?: ParserOptions): Json {
  const text = typeof source === "string" ? withoutMark(source) : decode(source);
  try {
    return parseDocument(text, options);
  } catch (error) {
    throw error instanceof Malformed
      ? new JsonSyntaxError(error.reason, positionAt(text, error.offset))
      : error;
  }
}

function withoutMark(text: string): string {
  return text.replace(/^\ufeff+/, "");
}

function decode(bytes: Uint8Array): string {
  const decoder = new Decoder();
  try {
    const text = withoutMark(decoder.decode(bytes, true));
    const damage = decoder.findDamage(text, 0, text.length);
    if (damage) throw new JsonSyntaxError(damage.reason, positionAt(text, damage.offset));
    return text;
  } catch (error) {
    throw error instanceof UnreadableBytes
      ? new JsonSyntaxError(error.message, { line: 1, column: 1 })
      : error;
  }
}

/**
 * Writes compact JSON, with every digit of a `bigint`. As in jq, NaN is written as null and an infinity
 * as the largest double. Throws `RangeError` for a value too deep or too large to write.
 *
 * @example
 * stringifyJson({ id: 1234567890123456789n }); // '{"id":1234567890123456789}'
 */
export function stringifyJson(value: unknown): string {
  return write(() => value as Json);
}

/**
 * As `stringifyJson`, and a number that `parseJson` read keeps the digits that it was written in.
 *
 * @example stringifyJsonAsWritten(parseJson("[19.90]")); // "[19.90]"
 */
export function stringifyJsonAsWritten(value: unknown): string {
  return write(() => withLiterals(value as Json));
}

function write(value: () => Json): string {
  try {
    return toJson(value());
  } catch (error) {
    if (isStackOverflow(error)) throw new RangeError("The value is nested too deeply to write as JSON");
    throw error instanceof RangeError ? new RangeError("The value is too large to write as JSON") : error;
  }
}
