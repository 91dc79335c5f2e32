// A library's caller may pass more than JSON: rows with dates, or by mistake bytes or a promise.
import { JqError } from "../errors.js";
import { isContainer, type Json, mapItems } from "./json.js";

function adviceFor(value: object): string | undefined {
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) {
    return "bytes (a Buffer), not JSON. Read them with parseJson first";
  }
  if (typeof Reflect.get(value, "then") === "function") return "a Promise, not JSON. Await it first";
  if (value instanceof Map) return "a Map, not JSON. Convert it with Object.fromEntries first";
  if (value instanceof Set) return "a Set, not JSON. Convert it to an array first";
  if (typeof Reflect.get(value, "arrayBuffer") === "function") {
    return "a Request, a Response or a file, not JSON. Read its body with parseJson first";
  }
  return undefined;
}

/** An object as `JSON.stringify` would see it: a date is its text. Its items are left as they are. */
export function shallowJson(value: Json): Json {
  if (Array.isArray(value) || !isContainer(value) || (value as object).constructor === Object) return value;
  const advice = adviceFor(value);
  // Not an error of the program's, so `try` must not hide it.
  if (advice) throw new JqError(`The input holds ${advice}`, `The input holds ${advice}`);
  const toJSON: unknown = value.toJSON;
  return typeof toJSON === "function" ? (toJSON.call(value) ?? null) : value;
}

function isPlainJson(container: object): boolean {
  if (Array.isArray(container)) {
    for (const item of container)
      if (typeof item === "object" && item !== null && !isPlainJson(item)) return false;
    return true;
  }
  if (container.constructor !== Object) return !isContainer(container);
  for (const key in container) {
    const item = (container as Record<string, unknown>)[key];
    if (typeof item === "object" && item !== null && !isPlainJson(item)) return false;
  }
  return true;
}

function convert(value: Json): Json {
  const json = shallowJson(value);
  return isContainer(json) ? mapItems(json, convert) : json;
}

/** `shallowJson` at every depth. Plain JSON comes back as itself. */
export function deepJson(value: Json): Json {
  return typeof value !== "object" || value === null || isPlainJson(value) ? value : convert(value);
}
