import { type Json, type JsonObject, Literal, narrowInteger, setKey } from "./json.js";
import { asWritten, type Literals, remember } from "./literals.js";

/** Deep enough for any real document, and shallow enough for every recursive step after the parser. */
export const MAX_DEPTH = 1000;

export interface ParserOptions {
  /** The deepest nesting of arrays and objects to accept. The default, and the most, is 1000. */
  maxDepth?: number;
  /** Refuse an object that has a key twice. Otherwise the last one wins. */
  uniqueKeys?: boolean;
  /** @internal Accept `nan` and `infinity`, as jq does. */
  nonFinite?: boolean;
}

/** Why and where a text is not JSON. The reason never quotes the text. */
export class Malformed {
  constructor(
    readonly reason: string,
    readonly offset: number,
    /** The text ran out, so more of it could still make a value. */
    readonly truncated: boolean,
  ) {}
}

/** Parses a whole text, or throws `Malformed`. */
export function parseDocument(text: string, options: ParserOptions = {}): Json {
  const quick = options.uniqueKeys ? undefined : parseQuickly(text, options.maxDepth);
  if (quick !== undefined) return quick;
  const parser = new JsonParser(text, 0, options);
  const value = parser.value();
  parser.expectEnd();
  return value;
}

const isDigit = (unit: number): boolean => unit >= 0x30 && unit <= 0x39;
/** A double gives back any 15 digits. */
const MAX_EXACT_LENGTH = 16;
const EXPONENT = /\d[eE][+-]?\d+\s*[,\]}]/;
const ENDS_VALUE = /\s*[,\]}]/y;

/** Whether a number's digits may differ from those that its value is written in. A string can fool it, which only costs time. */
function hasLiterals(text: string): boolean {
  for (let point = text.indexOf("."); point !== -1; point = text.indexOf(".", point + 1)) {
    let [start, end] = [point, point + 1];
    while (isDigit(text.charCodeAt(end))) end++;
    while (isDigit(text.charCodeAt(start - 1))) start--;
    if (start === point || (text[end - 1] !== "0" && text[start] !== "0" && end - start <= MAX_EXACT_LENGTH))
      continue;
    ENDS_VALUE.lastIndex = end;
    const digits = text.slice(start, end);
    if (ENDS_VALUE.test(text) && String(Number(digits)) !== digits) return true;
  }
  return EXPONENT.test(text);
}

/** The native parser's value, or undefined where it failed or may have lost digits. */
export function parseQuickly(text: string, maxDepth: number = MAX_DEPTH): Json | undefined {
  if (hasLiterals(text)) return undefined;
  try {
    const value: Json = JSON.parse(text);
    return isFaithful(value, Math.min(maxDepth, MAX_DEPTH)) ? value : undefined;
  } catch {
    return undefined;
  }
}

function isFaithful(value: Json | undefined, depth: number): boolean {
  if (typeof value === "number") return Math.abs(value) <= Number.MAX_SAFE_INTEGER && !Object.is(value, -0);
  if (typeof value !== "object" || value === null) return true;
  if (depth <= 0) return false;
  if (Array.isArray(value)) {
    for (let at = 0; at < value.length; at++) if (!isFaithful(value[at], depth - 1)) return false;
  } else {
    for (const key in value) {
      const item = value[key];
      if (typeof item !== "string" && !isFaithful(item, depth - 1)) return false;
    }
  }
  return true;
}

/** What `parseNumber` takes: looser than JSON, in allowing `+1`, `01`, `.5` and `5.`. */
export const NUMERAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const DECIMAL = /^([+-]?)(\d*)\.?(\d*)(?:e([+-]?\d+))?$/i;

/** The value of a decimal literal: a `bigint` where it is an integer that a double would misstate. */
export function parseNumber(literal: string): number | bigint {
  const value = Number(literal);
  if (Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
  const [, sign = "", whole = "", fraction = "", exponent] = DECIMAL.exec(literal) ?? [];
  if (exponent === undefined && /^0*$/.test(fraction)) return BigInt(sign + whole);
  // A spelling such as 1.5e300 is a double's own, and comes back as it went in.
  if (!Number.isFinite(value) || significantDigits(whole + fraction) === shortestDigits(value)) return value;
  const shift = Number(exponent ?? 0) - fraction.length;
  const digits = whole + fraction + "0".repeat(Math.max(0, shift));
  const point = digits.length + Math.min(0, shift);
  return /^0*$/.test(digits.slice(point)) ? narrowInteger(BigInt(sign + digits.slice(0, point))) : value;
}

function significantDigits(digits: string): string {
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  return digits.slice(0, end).replace(/^0+/, "");
}

function shortestDigits(value: number): string {
  return value.toExponential().replace(/e.*|\D/g, "");
}

const WORD = /[\w.+-]*/y;
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[+-]?\d+)?$/i;
const NON_FINITE = /^[+-]?(?:nan|inf|infinity)$/i;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;
const PARTIAL_ESCAPE = /\\(?:u[\da-fA-F]{0,3})?$/y;

/** The number as a literal, if `text` spells it as JSON allows and in a way of its own. */
export function withDigits(value: number | bigint, text: string): Json {
  return NUMBER.test(text) ? asWritten(value, text) : value;
}

// Converting digits to a bigint takes more than linear time.
const MAX_NUMBER_LENGTH = 4096;

/** The exact parser: it keeps large integers, says where a text goes wrong, and can stop after one value. */
export class JsonParser {
  readonly #maxDepth: number;
  /** The latest number whose digits must be remembered, and how many there have been. */
  #literal: Literal | undefined;
  #literalCount = 0;

  constructor(
    private readonly text: string,
    public offset: number,
    private readonly options: ParserOptions = {},
  ) {
    this.#maxDepth = Math.min(options.maxDepth ?? MAX_DEPTH, MAX_DEPTH);
  }

  value(depth = 0): Json {
    const next = this.#peek();
    if (next === '"') return this.#string();
    if (next !== "{" && next !== "[") return this.#word();
    if (depth >= this.#maxDepth) throw this.#fail(`Nested more than ${this.#maxDepth} levels deep`);
    this.offset++;
    return next === "{" ? this.#object(depth + 1) : this.#array(depth + 1);
  }

  expectEnd(): void {
    if (this.#peek() !== undefined) throw this.#fail("Unexpected text after the value");
  }

  #array(depth: number): Json[] {
    const items: Json[] = [];
    if (this.#take("]")) return items;
    const before = this.#literalCount;
    let literals: Literals | undefined;
    do {
      items.push(this.value(depth));
      literals = this.#noteLiteral(literals, items.length - 1);
    } while (this.#take(","));
    if (!this.#take("]")) throw this.#fail('Expected "," or "]"');
    if (this.#literalCount > before) remember(items, literals);
    return items;
  }

  #object(depth: number): JsonObject {
    const object: JsonObject = {};
    if (this.#take("}")) return object;
    const before = this.#literalCount;
    let literals: Literals | undefined;
    do {
      if (this.#peek() !== '"') throw this.#fail("Expected a key in double quotes");
      const start = this.offset;
      const key = this.#string();
      if (this.options.uniqueKeys && Object.hasOwn(object, key)) {
        throw new Malformed("The object already has this key", start, false);
      }
      if (!this.#take(":")) throw this.#fail('Expected ":"');
      setKey(object, key, this.value(depth));
      literals = this.#noteLiteral(literals, key);
    } while (this.#take(","));
    if (!this.#take("}")) throw this.#fail('Expected "," or "}"');
    if (this.#literalCount > before) remember(object, literals);
    return object;
  }

  /** Adds the value that was just read, if it is a literal. */
  #noteLiteral(literals: Literals | undefined, key: string | number): Literals | undefined {
    const literal = this.#literal;
    this.#literal = undefined;
    if (literal) return (literals ?? new Map()).set(key, literal);
    literals?.delete(key);
    return literals;
  }

  #string(): string {
    const { text } = this;
    const start = this.offset++;
    let escaped = false;
    for (let unit = text.charCodeAt(this.offset); unit !== 0x22; unit = text.charCodeAt(this.offset)) {
      if (unit === 0x5c) {
        escaped = true;
        this.#skipEscape();
      } else if (unit >= 0x20) {
        this.offset++;
      } else {
        const endsLine = unit === 0x0a || unit === 0x0d;
        throw this.#fail(
          endsLine ? "The line ends inside a string" : "Unescaped control character in a string",
        );
      }
    }
    this.offset++;
    return escaped ? JSON.parse(text.slice(start, this.offset)) : text.slice(start + 1, this.offset - 1);
  }

  #skipEscape(): void {
    ESCAPE.lastIndex = this.offset;
    if (ESCAPE.test(this.text)) {
      this.offset = ESCAPE.lastIndex;
      return;
    }
    PARTIAL_ESCAPE.lastIndex = this.offset;
    throw new Malformed("Invalid escape in a string", this.offset, PARTIAL_ESCAPE.test(this.text));
  }

  #word(): Json {
    const start = this.offset;
    WORD.lastIndex = start;
    const word = WORD.exec(this.text)?.[0] ?? "";
    if (word === "") throw this.#fail("Expected a value");
    this.offset += word.length;
    if (word === "null") return null;
    if (word === "true" || word === "false") return word === "true";

    let reason = /^[\d.+-]/.test(word) ? "Invalid number" : "Expected a value";
    if (word.length > MAX_NUMBER_LENGTH) throw new Malformed(`${reason} (too long)`, start, false);
    if (NUMBER.test(word)) {
      const value = parseNumber(word);
      const written = asWritten(value, word);
      if (written instanceof Literal) {
        this.#literal = written;
        this.#literalCount++;
      }
      if (typeof value === "bigint" || Number.isFinite(value) || this.options.nonFinite) return value;
      reason = "The number is out of range";
    } else if (this.options.nonFinite && NON_FINITE.test(word)) {
      return Number(word.replace(/inf.*/i, "Infinity"));
    }
    throw new Malformed(reason, start, this.offset === this.text.length);
  }

  #peek(): string | undefined {
    let next = this.text[this.offset];
    while (next === " " || next === "\n" || next === "\r" || next === "\t") next = this.text[++this.offset];
    return next;
  }

  #take(expected: string): boolean {
    if (this.#peek() !== expected) return false;
    this.offset++;
    return true;
  }

  #fail(reason: string): Malformed {
    const truncated = this.offset >= this.text.length;
    return new Malformed(truncated ? "The text ends before the value does" : reason, this.offset, truncated);
  }
}
