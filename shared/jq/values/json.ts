/** A JSON value. An integer past 2^53 is a `bigint`, so that it keeps its digits. */
export type Json = null | boolean | number | bigint | string | Json[] | JsonObject;

export interface JsonObject {
  [key: string]: Json;
}

/**
 * A number with the digits that it was written in, such as `19.90`. It exists only while a program runs, where it
 * passes for a number: operators see its value, and text is made of its digits.
 */
export class Literal {
  constructor(
    readonly value: number | bigint,
    readonly text: string,
  ) {}

  valueOf(): number | bigint {
    return this.value;
  }

  /** The native writer must refuse it, as it does a `bigint`. */
  toJSON(): never {
    throw new TypeError("A literal needs the exact writer");
  }
}

/** A literal's value. Anything else stays as it is. */
export function plain<Value>(value: Value): Value {
  return value instanceof Literal ? (value.value as Value) : value;
}

export type TypeName = "null" | "boolean" | "number" | "string" | "array" | "object";

export function typeName(value: Json): TypeName {
  switch (typeof value) {
    case "string":
      return "string";
    case "number":
    case "bigint":
      return "number";
    case "boolean":
      return "boolean";
    case "object":
      if (value === null) return "null";
      if (value instanceof Literal) return "number";
      return Array.isArray(value) ? "array" : "object";
    default:
      return "null";
  }
}

export function isObject(value: unknown): value is JsonObject {
  return isContainer(value) && !Array.isArray(value);
}

export function isContainer(value: unknown): value is Json[] | JsonObject {
  return typeof value === "object" && value !== null && !(value instanceof Literal);
}

export function isNumber(value: unknown): value is number | bigint {
  return typeof value === "number" || typeof value === "bigint" || value instanceof Literal;
}

export function isInteger(value: unknown): value is number | bigint {
  if (typeof value === "number") return Number.isInteger(value);
  return typeof value === "bigint" || (value instanceof Literal && isInteger(value.value));
}

export function isTruthy(value: Json): boolean {
  return value !== null && value !== false;
}

/** Keeps `bigint` for the integers that need it, so that a small number has one representation. */
export function narrowInteger(value: bigint): number | bigint {
  const approximate = Number(value);
  return Number.isSafeInteger(approximate) ? approximate : value;
}

/** Reads an own key only: `constructor` is data, not the inherited function. */
export function getKey(object: JsonObject, key: string): Json {
  return Object.hasOwn(object, key) ? (object[key] ?? null) : null;
}

/** Writes an own key: plain assignment to `__proto__` would replace the prototype. */
export function setKey<Value>(object: Record<string, Value>, key: string, value: Value): void {
  if (key === "__proto__") {
    Object.defineProperty(object, key, { value, writable: true, enumerable: true, configurable: true });
  } else {
    object[key] = value;
  }
}

/** The container with each item changed, or the container itself if no item was. */
export function mapItems(
  container: Json[] | JsonObject,
  change: (item: Json, key: string | number) => Json,
): Json {
  if (Array.isArray(container)) {
    let items = container;
    for (let at = 0; at < container.length; at++) {
      const item = container[at] as Json;
      const changed = change(item, at);
      if (Object.is(changed, item)) continue;
      if (items === container) items = container.slice();
      items[at] = changed;
    }
    return items;
  }
  let object = container;
  for (const key of Object.keys(container)) {
    const item = container[key] as Json;
    const changed = change(item, key);
    if (Object.is(changed, item)) continue;
    if (object === container) object = { ...container };
    setKey(object, key, changed);
  }
  return object;
}
