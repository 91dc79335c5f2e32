import { isDeepStrictEqual } from "node:util";
import { type Contract, REF_PREFIX } from "../contract-format.js";
import {
  admitsType,
  isNever,
  type JsonSchema,
  type JsonType,
  propertyOf,
  typeOfValue,
} from "../json-schema.js";

export type Definitions = Contract["definitions"];

/** One way to fit a schema: a value of one type that meets every rule. No rule is a union or a reference. */
export interface Shape {
  readonly type: JsonType;
  readonly rules: readonly JsonSchema[];
  /** All that it admits, if they can be listed. */
  readonly values: readonly unknown[] | undefined;
}

const TYPES: readonly JsonType[] = ["string", "number", "integer", "boolean", "array", "object", "null"];
const ALL_VALUES: Partial<Record<JsonType, unknown[]>> = { null: [null], boolean: [true, false] };

/** Each inner list is one choice among the unions of `schema`. */
function choicesOf(schema: JsonSchema, definitions: Definitions, entered: readonly string[]): JsonSchema[][] {
  const { $ref, anyOf, oneOf, allOf = [], ...own } = schema;
  if (isNever(schema) || ($ref !== undefined && entered.includes($ref))) return [];
  const expand = (part: JsonSchema): JsonSchema[][] => choicesOf(part, definitions, entered);
  const target = $ref && definitions[$ref.slice(REF_PREFIX.length)];
  const factors = [
    ...(target ? [choicesOf(target, definitions, [...entered, $ref])] : []),
    ...[anyOf, oneOf].flatMap((options) => (options ? [options.flatMap(expand)] : [])),
    ...allOf.map(expand),
  ];
  return factors.reduce(
    (choices, factor) => choices.flatMap((choice) => factor.map((rules) => [...choice, ...rules])),
    [[own]],
  );
}

export function hasValue(values: readonly unknown[], value: unknown): boolean {
  return values.includes(value) || values.some((other) => isDeepStrictEqual(other, value));
}

function shapeOf(type: JsonType, rules: readonly JsonSchema[]): Shape {
  const lists = rules.flatMap((rule) => ("const" in rule ? [[rule.const]] : rule.enum ? [rule.enum] : []));
  const values = (lists[0] ?? ALL_VALUES[type])?.filter(
    (value) => admitsType({ type }, typeOfValue(value)) && lists.every((list) => hasValue(list, value)),
  );
  return { type, rules, values };
}

/** Takes a schema apart into the ways to fit it. */
export function shapesOf(schema: JsonSchema, definitions: Definitions): Shape[] {
  return choicesOf(schema, definitions, []).flatMap((rules) => {
    const types = TYPES.filter((type) => rules.every((rule) => admitsType(rule, type)));
    return types
      .filter((type) => type !== "integer" || !types.includes("number"))
      .map((type) => shapeOf(type, rules))
      .filter(({ values }) => values?.length !== 0);
  });
}

/** What each of the shape's rules says under `keyword`. */
export function stated<Keyword extends keyof JsonSchema>(
  { rules }: Shape,
  keyword: Keyword,
): Exclude<JsonSchema[Keyword], undefined>[] {
  return rules.map((rule) => rule[keyword]).filter((value) => value !== undefined) as never;
}

/** What fits all of `parts`. `false` admits nothing, as it does in JSON Schema. */
export function allOf(parts: readonly (JsonSchema | false | undefined)[]): JsonSchema {
  if (parts.includes(false)) return { not: {} };
  const schemas = parts.filter((part) => typeof part === "object");
  return schemas.length > 1 ? { allOf: schemas } : (schemas[0] ?? {});
}

export function namedKeysOf(shape: Shape): string[] {
  return [...new Set(stated(shape, "properties").flatMap((properties) => Object.keys(properties)))];
}

/** What the object may hold under `key`, whether or not it names that key. */
export function fieldOf({ rules }: Shape, key: string): JsonSchema {
  return allOf(rules.map((rule) => propertyOf(rule, key) ?? rule.additionalProperties));
}

export function itemOf({ rules }: Shape, index: number): JsonSchema {
  return allOf(rules.map((rule) => rule.prefixItems?.[index] ?? rule.items));
}
