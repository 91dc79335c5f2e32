import { isDeepStrictEqual } from "node:util";
import { isNever, type JsonSchema, propertyOf } from "./json-schema.js";

type Resolve = (schema: JsonSchema) => JsonSchema;

/** Any of `options`. Those that nothing fits are left out. */
export function unionOf(options: readonly JsonSchema[]): JsonSchema {
  const possible = options.filter((option) => !isNever(option));
  return possible.length > 1 ? { anyOf: possible } : (possible[0] ?? { not: {} });
}

export function orNull(schema: JsonSchema): JsonSchema {
  const { type } = schema;
  if (type === "null" || Object.keys(schema).length === 0) return schema;
  const isScalar = type === "string" || type === "number" || type === "integer" || type === "boolean";
  if (isScalar && !schema.enum && !("const" in schema) && !schema.anyOf)
    return { ...schema, type: [type, "null"] };
  // Readers look for these on the field, and not in its options.
  const { description, default: preset, ...bare } = schema;
  return { ...unionOf([bare, { type: "null" }]), description, default: preset };
}

function mergeObjects(left: JsonSchema, right: JsonSchema, resolve: Resolve): JsonSchema {
  const both = (a: JsonSchema | undefined, b: JsonSchema | undefined): JsonSchema | undefined =>
    a && b ? intersectionOf(a, b, resolve) : (a ?? b);
  const field = (object: JsonSchema, key: string): JsonSchema | undefined =>
    propertyOf(object, key) ?? (object.additionalProperties || undefined);
  const keys = Object.keys({ ...left.properties, ...right.properties });
  const required = [...new Set([...(left.required ?? []), ...(right.required ?? [])])];
  const closed = left.additionalProperties === false && right.additionalProperties === false;
  const others = closed
    ? false
    : both(left.additionalProperties || undefined, right.additionalProperties || undefined);
  return {
    type: "object",
    properties: Object.fromEntries(keys.map((key) => [key, both(field(left, key), field(right, key)) ?? {}])),
    ...(required.length > 0 && { required }),
    ...(others !== undefined && { additionalProperties: others }),
  };
}

/** Objects are merged, as zod merges them: under `allOf`, two closed ones would refuse each other's keys. */
export function intersectionOf(left: JsonSchema, right: JsonSchema, resolve: Resolve): JsonSchema {
  if (Object.keys(left).length === 0) return right;
  if (Object.keys(right).length === 0 || isDeepStrictEqual(left, right)) return left;
  const [a, b] = [resolve(left), resolve(right)];
  // Each reference is followed once on the way down, or two recursive schemas would merge for ever.
  const further: Resolve = (schema) => {
    const found = resolve(schema);
    return found === a || found === b ? schema : found;
  };
  if (a.type === "object" && b.type === "object") return mergeObjects(a, b, further);
  const [ofLeft, ofRight] = [a.anyOf ?? a.oneOf, b.anyOf ?? b.oneOf];
  if (ofLeft) return unionOf(ofLeft.map((option) => intersectionOf(option, b, further)));
  if (ofRight) return unionOf(ofRight.map((option) => intersectionOf(a, option, further)));
  return { allOf: [left, right] };
}
