import { isPlainObject, mapFallback, type Schema } from "../../../shared/introspect.js";
import { findSchema } from "./find-schema.js";

/** Copies data at any depth. An instance of the app's own class is kept, since only the app can copy it. */
function deepCopy(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(deepCopy);
  if (value instanceof Date) return new Date(value);
  if (value instanceof Set) return new Set([...value].map(deepCopy));
  if (value instanceof Map) return new Map([...value].map(([key, item]) => [key, deepCopy(item)]));
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, field]) => [key, deepCopy(field)]));
}

const visited = new WeakSet<Schema>();

/**
 * Has every `.default()`, `.prefault()` and `.catch()` in `schema` give a new copy each time. zod copies one level
 * at most, so what a handler pushed to a nested list would reach the next caller.
 */
export function withFreshDefaults<S extends Schema>(schema: S): S {
  if (visited.has(schema)) return schema;
  findSchema([schema], (part) => {
    if (!visited.has(part)) mapFallback(part, deepCopy);
    visited.add(part);
  });
  return schema;
}
