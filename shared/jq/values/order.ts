import { compareStrings } from "./code-points.js";
import {
  getKey,
  isContainer,
  isNumber,
  isObject,
  type Json,
  type JsonObject,
  Literal,
  plain,
  typeName,
} from "./json.js";

const RANK = { null: 0, boolean: 1, number: 2, string: 3, array: 4, object: 5 };

/** jq's order: null, false, true, numbers (NaN first), strings, arrays, objects. */
export function compare(left: Json, right: Json): number {
  if (isNumber(left) && isNumber(right)) {
    if (left < right || Number.isNaN(left)) return -1;
    return left > right || Number.isNaN(right) ? 1 : 0;
  }
  if (typeof left === "string" && typeof right === "string") return compareStrings(left, right);
  if (Array.isArray(left) && Array.isArray(right)) return compareArrays(left, right);
  if (isObject(left) && isObject(right)) return compareObjects(left, right);
  return RANK[typeName(left)] - RANK[typeName(right)] || Number(left === true) - Number(right === true);
}

function compareArrays(left: Json[], right: Json[]): number {
  const shared = Math.min(left.length, right.length);
  for (let at = 0; at < shared; at++) {
    const order = compare(left[at] ?? null, right[at] ?? null);
    if (order !== 0) return order;
  }
  return left.length - right.length;
}

function compareObjects(left: JsonObject, right: JsonObject): number {
  const keys = sortedKeys(left);
  let order = compareArrays(keys, sortedKeys(right));
  for (const key of keys) {
    if (order !== 0) break;
    order = compare(getKey(left, key), getKey(right, key));
  }
  return order;
}

export function sortedKeys(object: JsonObject): string[] {
  return Object.keys(object).sort(compareStrings);
}

export function equal(left: Json, right: Json): boolean {
  if (left === right) return true;
  if (typeof left === "bigint" || typeof right === "bigint") return compare(left, right) === 0;
  if (left instanceof Literal || right instanceof Literal) return equal(plain(left), plain(right));
  if (!isContainer(left) || !isContainer(right)) return false;
  if (Array.isArray(left)) {
    if (!Array.isArray(right) || left.length !== right.length) return false;
    return left.every((item, at) => equal(item ?? null, right[at] ?? null));
  }
  if (Array.isArray(right)) return false;
  const keys = Object.keys(left);
  if (keys.length !== Object.keys(right).length) return false;
  return keys.every((key) => Object.hasOwn(right, key) && equal(left[key] ?? null, right[key] ?? null));
}

interface Group {
  key: Json;
  items: Json[];
}

/** Groups items with equal keys, in the order of the keys. Items keep their order within a group. */
export function groupBy(items: Json[], keyOf: (item: Json) => Json): Json[][] {
  // Hashing plain keys first leaves only the distinct ones to sort.
  const hashed = new Map<Json, Group>();
  const groups: Group[] = [];
  for (const item of items) {
    const key = plain(keyOf(item ?? null));
    const known = hashed.get(key);
    if (known) {
      known.items.push(item);
      continue;
    }
    const group = { key, items: [item] };
    groups.push(group);
    if (typeof key === "string" || (typeof key === "number" && Math.abs(key) < 2 ** 53))
      hashed.set(key, group);
  }
  groups.sort((a, b) => compareForSort(a.key, b.key));

  const merged: Json[][] = [];
  let last: Group | undefined;
  for (const group of groups) {
    if (last && equal(last.key, group.key)) {
      for (const item of group.items) last.items.push(item);
    } else {
      merged.push(group.items);
      last = group;
    }
  }
  return merged;
}

/** As `compare`, but NaN ties with NaN, as a stable sort needs. */
export function compareForSort(left: Json, right: Json): number {
  return Object.is(left, right) ? 0 : compare(left, right);
}
