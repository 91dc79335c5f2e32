import { countCodePoints } from "../jq/values/code-points.js";
import { isContainer, isInteger, isNumber, type Json, narrowInteger, typeName } from "../jq/values/json.js";
import { NUMERAL, parseNumber } from "../jq/values/json-parser.js";
import { toText } from "../jq/values/json-writer.js";
import { compareForSort, groupBy } from "../jq/values/order.js";
import { Refusal } from "./failure.js";

function refuse(name: string, wanted: string, value: unknown): Refusal {
  return new Refusal(`${name} needs ${wanted}, but got ${typeName(value as Json)}`);
}

function asString(name: string, value: unknown): string {
  if (typeof value !== "string") throw refuse(name, "a string", value);
  return value;
}

function asList(name: string, value: unknown): Json[] {
  if (!Array.isArray(value)) throw refuse(name, "a list", value);
  return value;
}

function length(value: unknown): number {
  if (typeof value === "string") return countCodePoints(value);
  if (!isContainer(value)) throw refuse("length", "a string, a list or an object", value);
  return Array.isArray(value) ? value.length : Object.keys(value).length;
}

function sum(value: unknown): number | bigint {
  let total: number | bigint = 0;
  for (const item of asList("sum", value)) {
    if (!isNumber(item)) throw refuse("sum", "numbers", item);
    const rounded: number = Number(total) + Number(item);
    if (
      typeof total === "number" &&
      typeof item === "number" &&
      Math.abs(rounded) <= Number.MAX_SAFE_INTEGER
    ) {
      total = rounded;
    } else if (isInteger(total) && isInteger(item)) {
      total = narrowInteger(BigInt(total) + BigInt(item));
    } else {
      throw new Refusal("sum would round an integer past 2^53");
    }
  }
  return total;
}

function number(value: unknown): number | bigint {
  if (isNumber(value)) return value;
  const text = asString("number", value).trim();
  const parsed = NUMERAL.test(text) ? parseNumber(text) : Number.NaN;
  if (typeof parsed === "number" && !Number.isFinite(parsed)) throw new Refusal("The string is not a number");
  return parsed;
}

function boolean(value: unknown): boolean {
  const text = isContainer(value) ? "" : String(value).trim().toLowerCase();
  if (text === "true" || text === "1") return true;
  if (text === "false" || text === "0") return false;
  throw new Refusal("boolean needs true, false, 1 or 0, or one of those in a string");
}

function string(value: unknown): string {
  if (value === null || isContainer(value)) throw refuse("string", "a string, a number or a boolean", value);
  return toText(value as Json);
}

/** The transforms of one value. A spec applies these to each item of a `many` field. */
export const ITEM_TRANSFORMS = {
  trim: (value: unknown): string => asString("trim", value).trim(),
  lower: (value: unknown): string => asString("lower", value).toLowerCase(),
  upper: (value: unknown): string => asString("upper", value).toUpperCase(),
  number,
  string,
  boolean,
};

/** The transforms that a spec can name, as functions for `.transform()`. */
export const transforms = Object.freeze({
  ...ITEM_TRANSFORMS,
  length,
  sum,
  min: (value: unknown): Json => asList("min", value).toSorted(compareForSort).at(0) ?? null,
  max: (value: unknown): Json => asList("max", value).toSorted(compareForSort).at(-1) ?? null,
  first: (value: unknown): Json => asList("first", value).at(0) ?? null,
  last: (value: unknown): Json => asList("last", value).at(-1) ?? null,
  sort: (value: unknown): Json[] => asList("sort", value).toSorted(compareForSort),
  unique: (value: unknown): Json[] =>
    groupBy(asList("unique", value), (item) => item).map(([first = null]) => first),
  compact: (value: unknown): Json[] => asList("compact", value).filter((item) => item !== null),
});
