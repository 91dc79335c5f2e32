import { array } from "../compiler/construction.js";
import { allOf, type Filter, filter, firstOf, forEachValue, VALUES } from "../compiler/filter.js";
import type { Env } from "../compiler/scope.js";
import { ITEMS, pipe } from "../compiler/traversal.js";
import { Raised } from "../errors.js";
import { asKey, index, keysOf, valuesOf } from "../values/access.js";
import {
  isContainer,
  isNumber,
  isObject,
  isTruthy,
  type Json,
  type JsonObject,
  setKey,
  typeName,
} from "../values/json.js";
import { toText } from "../values/json-writer.js";
import { sortedKeys } from "../values/order.js";
import { map } from "./arrays.js";
import { type Builtins, pure } from "./builtin.js";

function has(container: Json, key: Json): boolean {
  if (isObject(container) && typeof key === "string") return Object.hasOwn(container, key);
  if (Array.isArray(container) && isNumber(key)) return key >= 0 && key < container.length;
  if (container === null) return false;
  throw new Raised(`Cannot check whether ${typeName(container)} has a ${typeName(key)} key`);
}

const toEntries = pure((input) => keysOf(input).map((key) => ({ key, value: index(input, key) })));

const KEY_NAMES = ["key", "Key", "name", "Name"];

const fromEntries = pure((input) => {
  const result: JsonObject = {};
  for (const entry of valuesOf(input)) {
    const keyName = KEY_NAMES.find((name) => isTruthy(index(entry, name))) ?? "key";
    setKey(result, asKey(index(entry, keyName)), index(entry, has(entry, "value") ? "value" : "Value"));
  }
  return result;
});

/** A container of the same kind with each value replaced, or left out where `replace` gives nothing. */
function replaceValues(container: Json, replace: (value: Json) => Json | undefined): Json {
  if (!isObject(container)) {
    return valuesOf(container)
      .map((value) => replace(value ?? null))
      .filter((value) => value !== undefined);
  }
  const result: JsonObject = {};
  for (const key of Object.keys(container)) {
    const value = replace(container[key] ?? null);
    if (value !== undefined) setKey(result, key, value);
  }
  return result;
}

function mapValues(step: Filter): Filter {
  const first = firstOf(step);
  return filter({ one: (input, env) => replaceValues(input, (value) => first(value, env)) });
}

function walk(step: Filter): Filter {
  const [first, all] = [firstOf(step), allOf(step)];
  const walkChildren = (value: Json, env: Env): Json => {
    if (!isContainer(value)) return value ?? null;
    if (Array.isArray(value) && !step.maybe)
      return value.flatMap((item) => all(walkChildren(item, env), env));
    return replaceValues(value, (item) => first(walkChildren(item, env), env));
  };
  return pipe(filter({ one: walkChildren }), step);
}

function indexBy(rows: Filter, key: Filter): Filter {
  return filter({
    one(input, env) {
      const result: JsonObject = {};
      rows.each(input, env, (row) =>
        key.each(row, env, (name) => {
          setKey(result, toText(name), row);
          return false;
        }),
      );
      return result;
    },
  });
}

/** Pairs each row with what `table` holds under its key. `shape` turns the stream of pairs into the outputs. */
function join(table: Filter, rows: Filter, key: Filter, shape: (pairs: Filter) => Filter): Filter {
  const keysOfRow = allOf(key);
  return filter({
    each: forEachValue(VALUES, table, (lookup, input, env, emit) => {
      const pair = filter({ one: (row) => [row, ...keysOfRow(row, env).map((name) => index(lookup, name))] });
      return shape(pipe(rows, pair)).each(input, env, emit);
    }),
  });
}

export const OBJECTS: Builtins = {
  "keys/0": pure((input) => (isObject(input) ? sortedKeys(input) : keysOf(input))),
  "keys_unsorted/0": pure(keysOf),
  "has/1": pure(has),
  "in/1": pure((key, container) => has(container, key)),
  "to_entries/0": toEntries,
  "from_entries/0": fromEntries,
  "with_entries/1": (step) => pipe(toEntries(), pipe(map(step), fromEntries())),
  "map_values/1": mapValues,
  "walk/1": walk,
  "INDEX/1": (key) => indexBy(ITEMS, key),
  "INDEX/2": indexBy,
  "JOIN/2": (table, key) => join(table, ITEMS, key, (pairs) => array([pairs])),
  "JOIN/3": (table, rows, key) => join(table, rows, key, (pairs) => pairs),
  "JOIN/4": (table, rows, key, step) => join(table, rows, key, (pairs) => pipe(pairs, step)),
};
