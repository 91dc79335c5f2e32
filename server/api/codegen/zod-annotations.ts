import { z } from "zod";
import { isPlainObject, type Schema } from "../../../shared/introspect.js";
import { bodyOf } from "./definitions.js";
import { admitsType, type JsonSchema, jsonSchema, typeOfValue } from "./json-schema.js";

const TWO_DAYS = 2 * 24 * 60 * 60 * 1000;

/** What `read` gives, as JSON carries it. Undefined if it throws or JSON cannot. */
function asJson(read: () => unknown): unknown {
  try {
    return JSON.parse(JSON.stringify(read()));
  } catch {
    return undefined;
  }
}

function holdsPresentTime(value: unknown): boolean {
  if (typeof value === "object" && value !== null) return Object.values(value).some(holdsPresentTime);
  const times = typeof value === "number" ? [value, value * 1000] : [Date.parse(String(value))];
  return times.some((time) => Math.abs(time - Date.now()) < TWO_DAYS);
}

/** zod types defaults and examples as results, so after a transform they may not be what is sent. */
function fits(schema: JsonSchema, value: unknown): boolean {
  return value !== undefined && admitsType(bodyOf(schema), typeOfValue(value));
}

/**
 * Adds a default, unless it is made anew for each call. zod hides whether it is, so one that changes
 * between two readings or tells the time is taken to be.
 */
export function withDefault(schema: JsonSchema, read: () => unknown): JsonSchema {
  const value = asJson(read);
  const fixed = JSON.stringify(value) === JSON.stringify(asJson(read)) && !holdsPresentTime(value);
  const made = value !== null && typeof value === "object" && !isPlain(read());
  return fixed && !made && fits(schema, value) ? { ...schema, default: value } : schema;
}

function isPlain(value: unknown): boolean {
  return Array.isArray(value) || isPlainObject(value);
}

/** Adds what `.meta()` and `.describe()` say of `source`, but for keywords that would spoil the schema. */
export function withMetadata(schema: JsonSchema, source: Schema, except: object = {}): JsonSchema {
  const { id, $ref, ...metadata } = z.globalRegistry.get(source) ?? {};
  const entries = Object.entries(metadata)
    .filter(([key, value]) => Reflect.get(except, key) !== value)
    .map(([key, value]) => [key, asJson(() => value)])
    .filter(([key, value]) => value !== undefined && jsonSchema.safeParse({ [String(key)]: value }).success);
  if (entries.length === 0) return schema;
  const { examples, ...described }: JsonSchema = { ...schema, ...Object.fromEntries(entries) };
  const fitting = examples?.filter((example) => fits(described, example)) ?? [];
  return fitting.length > 0 ? { ...described, examples: fitting } : described;
}
