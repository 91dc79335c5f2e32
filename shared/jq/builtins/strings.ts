import { fail, Raised } from "../errors.js";
import { index, valuesOf } from "../values/access.js";
import { add, checkLength, split } from "../values/arithmetic.js";
import { codePointOffsets } from "../values/code-points.js";
import { getKey, isContainer, isNumber, isObject, type Json, typeName } from "../values/json.js";
import { toText } from "../values/json-writer.js";
import { equal } from "../values/order.js";
import { type Builtin, type Builtins, pure } from "./builtin.js";

const WHITE_SPACE = /\p{White_Space}/u;
const NON_ASCII = /\P{ASCII}/u;

function asText(value: Json, complaint: string): string {
  if (typeof value !== "string") throw new Raised(complaint);
  return value;
}

function startsWith(input: Json, prefix: Json): boolean {
  const complaint = "startswith() requires string inputs";
  return asText(input, complaint).startsWith(asText(prefix, complaint));
}

function endsWith(input: Json, suffix: Json): boolean {
  const complaint = "endswith() requires string inputs";
  return asText(input, complaint).endsWith(asText(suffix, complaint));
}

function withoutPrefix(input: Json, prefix: Json): Json {
  return startsWith(input, prefix) ? String(input).slice(String(prefix).length) : input;
}

function withoutSuffix(input: Json, suffix: Json): Json {
  return endsWith(input, suffix) && suffix !== "" ? String(input).slice(0, -String(suffix).length) : input;
}

function trimming(sides: { start?: true; end?: true }): Builtin {
  return pure((input) => {
    const text = asText(input, "trim input must be a string");
    let [start, end] = [0, text.length];
    while (sides.start && start < end && WHITE_SPACE.test(text.charAt(start))) start++;
    while (sides.end && end > start && WHITE_SPACE.test(text.charAt(end - 1))) end--;
    return text.slice(start, end);
  });
}

function asciiCase(name: string, convert: (text: string) => string): Builtin {
  const complaint = `${name} input must be a string`;
  return pure((input) => {
    const text = asText(input, complaint);
    return NON_ASCII.test(text) ? text.replace(/[A-Za-z]+/g, convert) : convert(text);
  });
}

function explode(input: Json): number[] {
  const text = asText(input, "explode input must be a string");
  checkLength(text.length);
  return Array.from(text, (character) => character.codePointAt(0) ?? 0);
}

function implode(input: Json): string {
  if (!Array.isArray(input)) throw new Raised("implode input must be an array");
  const characters = input.map((item) => {
    if (!isNumber(item) || Number.isNaN(item)) {
      throw fail`${item} can't be imploded, unicode codepoint needs to be numeric`;
    }
    const point = Math.trunc(Number(item));
    const isValid = point >= 0 && point <= 0x10ffff && (point < 0xd800 || point > 0xdfff);
    return isValid ? String.fromCodePoint(point) : "\ufffd";
  });
  return characters.join("");
}

function join(input: Json, separator: Json): Json {
  let joined: Json | undefined;
  for (const item of valuesOf(input)) {
    const start = joined === undefined ? "" : add(joined, separator);
    joined = add(start, isContainer(item) ? item : toText(item ?? ""));
  }
  return joined ?? "";
}

/** The code point offsets at which `part` starts, overlaps included. */
function findAll(text: Json, part: Json): number[] {
  if (typeof text !== "string") throw fail`${text} cannot be searched, as it is not a string`;
  if (typeof part !== "string") throw fail`${part} is not a string`;
  const offsetOf = codePointOffsets(text);
  const found: number[] = [];
  for (let at = text.indexOf(part); at !== -1 && part !== ""; at = text.indexOf(part, at + 1)) {
    checkLength(found.push(offsetOf(at)));
  }
  return found;
}

function indices(input: Json, part: Json): Json {
  if (typeof input === "string" && typeof part === "string") return findAll(input, part);
  return index(input, Array.isArray(input) && !Array.isArray(part) ? [part] : part);
}

function holds(whole: Json, part: Json): boolean {
  if (typeof whole === "string" && typeof part === "string") return whole.includes(part);
  if (Array.isArray(whole) && Array.isArray(part)) {
    return part.every((wanted) => whole.some((item) => holds(item, wanted)));
  }
  if (!isObject(whole) || !isObject(part)) return equal(whole, part);
  return Object.keys(part).every(
    (key) => Object.hasOwn(whole, key) && holds(getKey(whole, key), getKey(part, key)),
  );
}

function contains(whole: Json, part: Json): boolean {
  if (typeName(whole) !== typeName(part))
    throw fail`${whole} and ${part} cannot have their containment checked`;
  return holds(whole, part);
}

export const STRINGS: Builtins = {
  "utf8bytelength/0": pure((input) => {
    if (typeof input !== "string") throw fail`${input} only strings have UTF-8 byte length`;
    return new TextEncoder().encode(input).length;
  }),
  "startswith/1": pure(startsWith),
  "endswith/1": pure(endsWith),
  "ltrimstr/1": pure(withoutPrefix),
  "rtrimstr/1": pure(withoutSuffix),
  "trimstr/1": pure((input, edge) => withoutSuffix(withoutPrefix(input, edge), edge)),
  "trim/0": trimming({ start: true, end: true }),
  "ltrim/0": trimming({ start: true }),
  "rtrim/0": trimming({ end: true }),
  "ascii_downcase/0": asciiCase("ascii_downcase", (text) => text.toLowerCase()),
  "ascii_upcase/0": asciiCase("ascii_upcase", (text) => text.toUpperCase()),
  "explode/0": pure(explode),
  "implode/0": pure(implode),
  "split/1": pure((input, separator) => {
    const complaint = "split input and separator must be strings";
    return split(asText(input, complaint), asText(separator, complaint));
  }),
  "join/1": pure(join),
  "indices/1": pure(indices),
  "index/1": pure((input, part) => index(indices(input, part), 0)),
  "rindex/1": pure((input, part) => index(indices(input, part), -1)),
  "_strindices/1": pure(findAll),
  "contains/1": pure(contains),
  "inside/1": pure((part, whole) => contains(whole, part)),
};
