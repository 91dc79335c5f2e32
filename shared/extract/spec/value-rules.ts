// The JSON Schema keywords that judge a value by itself, without a subschema.
import { z } from "zod";
import { countCodePoints } from "../../jq/values/code-points.js";
import { isInteger, isNumber, isObject, type Json, typeName } from "../../jq/values/json.js";
import { jsonPrefix } from "../../jq/values/json-writer.js";
import { equal, groupBy } from "../../jq/values/order.js";
import type { Path } from "../failure.js";

export interface Issue {
  path: Path;
  message: string;
}

/** Gives the first thing wrong with a value. Messages quote the schema, never the value. */
export type Rule = (value: Json) => Issue | undefined;

/** A keyword whose own argument is wrong. */
export class BadKeyword extends Error {}

export function must(holds: (value: Json) => boolean, message: string): Rule {
  return (value) => (holds(value) ? undefined : { path: [], message });
}

export function asCount(argument: Json): number {
  if (!isInteger(argument) || argument < 0) throw new BadKeyword("Expected a whole number, 0 or more");
  return Number(argument);
}

export function asRegex(argument: Json): RegExp {
  if (typeof argument !== "string") throw new BadKeyword("Expected a regular expression in a string");
  let reason: string | undefined;
  // Published schemas often escape characters, such as `\-`, in ways that only the older syntax allows.
  for (const flags of ["u", ""]) {
    try {
      return new RegExp(argument, flags);
    } catch (error) {
      reason = (error as Error).message.split(": ").at(-1);
    }
  }
  throw new BadKeyword(`Invalid regular expression: ${reason}`);
}

function asNumber(argument: Json): number | bigint {
  if (!isNumeric(argument)) throw new BadKeyword("Expected a number");
  return argument;
}

function isNumeric(value: Json): value is number | bigint {
  return typeof value === "bigint" || Number.isFinite(value);
}

const TYPES = new Map<Json, (value: Json) => boolean>([
  ["string", (value) => typeof value === "string"],
  ["number", isNumeric],
  ["integer", isInteger],
  ["boolean", (value) => typeof value === "boolean"],
  ["null", (value) => value === null],
  ["array", Array.isArray],
  ["object", isObject],
]);

function type(argument: Json): Rule {
  const names = Array.isArray(argument) ? argument : [argument];
  const tests = names.flatMap((name) => TYPES.get(name) ?? []);
  if (tests.length === 0 || tests.length < names.length) {
    throw new BadKeyword(`Expected one of ${[...TYPES.keys()].join(", ")}, or a list of them`);
  }
  const fits = [...new Set(tests)].reduce((earlier, test) => (value) => earlier(value) || test(value));
  return (value) => {
    if (fits(value)) return undefined;
    const found = isNumber(value) && !isNumeric(value) ? "a number that is not finite" : typeName(value);
    return { path: [], message: `Expected ${names.join(" or ")}, but got ${found}` };
  };
}

const QUOTED_LENGTH = 200;

function quote(value: Json): string {
  const text = jsonPrefix(value, QUOTED_LENGTH + 1);
  return text.length > QUOTED_LENGTH ? `${text.slice(0, QUOTED_LENGTH).toWellFormed()}...` : text;
}

function bound(words: string, holds: (value: number | bigint, limit: number | bigint) => boolean) {
  return (argument: Json): Rule => {
    const limit = asNumber(argument);
    return must((value) => !isNumber(value) || holds(value, limit), `Must be ${words} ${limit}`);
  };
}

function size(end: "least" | "most", unit: string, measure: (value: Json) => number | undefined) {
  return (argument: Json): Rule => {
    const limit = asCount(argument);
    const holds = (found = limit): boolean => (end === "least" ? found >= limit : found <= limit);
    return must(
      (value) => holds(measure(value)),
      `Must have at ${end} ${limit} ${unit}${limit === 1 ? "" : "s"}`,
    );
  };
}

const characters = (value: Json) => (typeof value === "string" ? countCodePoints(value) : undefined);
const items = (value: Json) => (Array.isArray(value) ? value.length : undefined);
const keys = (value: Json) => (isObject(value) ? Object.keys(value).length : undefined);

/** In decimal, where 19.99 is a multiple of 0.01. */
function isMultiple(value: number | bigint, step: number | bigint): boolean {
  const decimal = (number: number | bigint): [digits: bigint, exponent: number] => {
    const [mantissa = "", exponent = "0"] = String(number).split("e");
    const [whole = "", fraction = ""] = mantissa.split(".");
    return [BigInt(whole + fraction), Number(exponent) - fraction.length];
  };
  const [[a, ea], [b, eb]] = [decimal(value), decimal(step)];
  const lowest = Math.min(ea, eb);
  return (a * 10n ** BigInt(ea - lowest)) % (b * 10n ** BigInt(eb - lowest)) === 0n;
}

const FORMATS = new Map<Json, () => z.ZodType>([
  ["date", () => z.iso.date()],
  ["date-time", () => z.iso.datetime({ offset: true })],
  [
    "time",
    () =>
      z
        .string()
        .transform((time) => `2000-01-01T${time}`)
        .pipe(z.iso.datetime({ offset: true })),
  ],
  ["duration", () => z.iso.duration()],
  ["email", () => z.email()],
  ["hostname", () => z.hostname()],
  ["ipv4", () => z.ipv4()],
  ["ipv6", () => z.ipv6()],
  ["uri", () => z.url()],
  ["uuid", () => z.guid()],
]);

/** Formats of JSON Schema and OpenAPI that only describe a value here. */
const DESCRIPTIVE_FORMATS = new Set<Json>([
  ...["idn-email", "idn-hostname", "iri", "iri-reference", "uri-reference", "uri-template", "regex"],
  ...[
    "json-pointer",
    "relative-json-pointer",
    "int32",
    "int64",
    "float",
    "double",
    "byte",
    "binary",
    "password",
  ],
]);

function format(name: Json): Rule | undefined {
  if (DESCRIPTIVE_FORMATS.has(name)) return undefined;
  const schema = FORMATS.get(name)?.();
  if (!schema) throw new BadKeyword(`Unknown format. The checked ones are ${[...FORMATS.keys()].join(", ")}`);
  return must((value) => typeof value !== "string" || schema.safeParse(value).success, `Not a valid ${name}`);
}

export function required(names: Json): Rule {
  if (!Array.isArray(names) || !names.every((name) => typeof name === "string")) {
    throw new BadKeyword("Expected a list of key names");
  }
  return (value) => {
    const missing = isObject(value) ? names.find((name) => !Object.hasOwn(value, name)) : undefined;
    return missing === undefined ? undefined : { path: [missing], message: "Required" };
  };
}

export const VALUE_KEYWORDS: Record<string, (argument: Json) => Rule | undefined> = {
  type,
  const: (expected) => must((value) => equal(value, expected), `Expected ${quote(expected)}`),
  enum(options) {
    if (!Array.isArray(options)) throw new BadKeyword("Expected a list of values");
    return must(
      (value) => options.some((option) => equal(value, option)),
      `Expected one of ${quote(options)}`,
    );
  },
  minimum: bound("at least", (value, limit) => value >= limit),
  maximum: bound("at most", (value, limit) => value <= limit),
  exclusiveMinimum: bound("more than", (value, limit) => value > limit),
  exclusiveMaximum: bound("less than", (value, limit) => value < limit),
  multipleOf(step) {
    if (asNumber(step) <= 0) throw new BadKeyword("Expected a number above 0");
    return bound("a multiple of", (value, limit) => isNumeric(value) && isMultiple(value, limit))(step);
  },
  minLength: size("least", "character", characters),
  maxLength: size("most", "character", characters),
  pattern(source) {
    const pattern = asRegex(source);
    return must((value) => typeof value !== "string" || pattern.test(value), `Must match ${quote(source)}`);
  },
  format,
  minItems: size("least", "item", items),
  maxItems: size("most", "item", items),
  uniqueItems(isWanted) {
    if (typeof isWanted !== "boolean") throw new BadKeyword("Expected true or false");
    const isUnique = (value: Json) =>
      !Array.isArray(value) || groupBy(value, (item) => item).length === value.length;
    return isWanted ? must(isUnique, "The items must all differ") : undefined;
  },
  minProperties: size("least", "key", keys),
  maxProperties: size("most", "key", keys),
  required,
};
