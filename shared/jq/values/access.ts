import { describe, fail, Raised } from "../errors.js";
import { countCodePoints, sliceCodePoints } from "./code-points.js";
import { getKey, isNumber, isObject, type Json, type JsonObject, typeName } from "./json.js";
import { equal } from "./order.js";

/** `target[key]`, or undefined where the two do not go together. An object key is a slice. */
export function tryIndex(target: Json, key: Json): Json | undefined {
  if (typeof key === "string") {
    if (isObject(target)) return getKey(target, key);
  } else if (isNumber(key)) {
    if (Array.isArray(target)) return target[resolveIndex(key, target.length)] ?? null;
  } else if (isObject(key)) {
    if (target !== null) return trySlice(target, key);
  } else {
    return Array.isArray(target) && Array.isArray(key) ? findRuns(target, key) : undefined;
  }
  return target === null ? null : undefined;
}

export function index(target: Json, key: Json): Json {
  const value = tryIndex(target, key);
  if (value === undefined) throw cannotIndex(target, key);
  return value;
}

/** `isLiteral` says that the key is the program's own text, which even a safe message may show. */
export function cannotIndex(target: Json, key: Json, isLiteral = false): Raised {
  if (isObject(key) && (Array.isArray(target) || typeof target === "string")) {
    return new Raised(`Start and end indices of an ${typeName(target)} slice must be numbers`);
  }
  const start = `Cannot index ${typeName(target)} with`;
  return new Raised(
    `${start} ${isLiteral ? describe(key) : typeName(key)}`,
    () => `${start} ${describe(key)}`,
  );
}

/** Counts a negative index from the end. The result may lie outside the array. */
export function resolveIndex(key: number | bigint, length: number): number {
  const at = Math.trunc(Number(key));
  return at < 0 ? at + length : at;
}

export function sliceBounds(key: JsonObject, length: number): [start: number, end: number] | undefined {
  if (key.start === undefined || key.end === undefined) return undefined;
  const from = key.start ?? 0;
  const to = key.end ?? length;
  if (!isNumber(from) || !isNumber(to)) return undefined;
  const clamp = (bound: number): number => Math.min(Math.max(bound < 0 ? bound + length : bound, 0), length);
  const start = Number.isNaN(from) ? 0 : Math.floor(clamp(Number(from)));
  const end = Number.isNaN(to) ? length : Math.ceil(clamp(Number(to)));
  return [start, Math.max(start, end)];
}

function trySlice(target: Json, key: JsonObject): Json | undefined {
  if (typeof target === "string") {
    const bounds = sliceBounds(key, countCodePoints(target));
    return bounds && sliceCodePoints(target, ...bounds);
  }
  if (!Array.isArray(target)) return undefined;
  const bounds = sliceBounds(key, target.length);
  return bounds && target.slice(...bounds);
}

/** Every index at which `run` starts in `items`. */
function findRuns(items: Json[], run: Json[]): number[] {
  const starts: number[] = [];
  for (let start = 0; run.length > 0 && start + run.length <= items.length; start++) {
    if (run.every((item, at) => equal(items[start + at] ?? null, item))) starts.push(start);
  }
  return starts;
}

export function asPath(path: Json): Json[] {
  if (!Array.isArray(path)) throw new Raised("Path must be specified as an array");
  return path;
}

export function getPath(root: Json, path: Json[]): Json {
  let value = root;
  for (const key of path) value = index(value, key);
  return value;
}

/** What `.[]` gives. An array comes back as itself, so the caller must not change the result. */
export function valuesOf(value: Json): Json[] {
  if (Array.isArray(value)) return value;
  if (isObject(value)) return Object.values(value);
  throw fail`Cannot iterate over ${value}`;
}

/** The keys that go with `valuesOf`. */
export function keysOf(value: Json): string[] | number[] {
  if (Array.isArray(value)) return [...value.keys()];
  if (isObject(value)) return Object.keys(value);
  throw fail`${value} has no keys`;
}

export function asKey(key: Json): string {
  if (typeof key !== "string") throw fail`Cannot use ${key} as object key`;
  return key;
}
