import { array } from "../compiler/construction.js";
import {
  allOf,
  type Emit,
  type Filter,
  filter,
  IDENTITY,
  type One,
  type Signal,
} from "../compiler/filter.js";
import { ITEMS, pipe } from "../compiler/traversal.js";
import { fail, Raised } from "../errors.js";
import { index, valuesOf } from "../values/access.js";
import { checkLength } from "../values/arithmetic.js";
import { Draft } from "../values/draft.js";
import type { Json } from "../values/json.js";
import { compare, compareForSort, groupBy } from "../values/order.js";
import { lengthOf } from "./basics.js";
import { asDouble, type Builtin, type Builtins, generator, pure } from "./builtin.js";

export function map(step: Filter): Filter {
  return array([pipe(ITEMS, step)]);
}

function sum(source: Filter): Filter {
  return filter({
    one(input, env) {
      const draft = new Draft();
      let total: Json = null;
      // Joining strings once spares the collector a chain of partial strings.
      const texts: string[] = [];
      source.each(input, env, (value) => {
        if (total === null && typeof value === "string") checkLength(texts.push(value));
        else if (value !== null) total = draft.add(texts.length > 0 ? texts.join("") : total, value);
        return false;
      });
      return texts.length > 0 ? texts.join("") : total;
    },
  });
}

type Ordering = (items: Json[], keyOf: (item: Json) => Json) => Json;

/** A builtin that orders items by a key: all the outputs of its argument, or without one the item itself. */
function ordering(order: Ordering): Builtin {
  return (key = IDENTITY) => {
    const keyOf: One = key.one ?? allOf(key);
    return filter({
      one(input, env) {
        if (!Array.isArray(input)) throw fail`${input} cannot be sorted, as it is not an array`;
        return order(input, (item) => keyOf(item ?? null, env));
      },
    });
  };
}

const sort = ordering((items, keyOf) =>
  items
    .map((item) => ({ item, key: keyOf(item) }))
    .sort((a, b) => compareForSort(a.key, b.key))
    .map(({ item }) => item),
);

const unique = ordering((items, keyOf) => groupBy(items, keyOf).map(([first = null]) => first));

function extreme(replaces: (order: number) => boolean): Builtin {
  return ordering((items, keyOf) => {
    let best: { item: Json; key: Json } | undefined;
    for (const item of items) {
      const key = keyOf(item);
      if (!best || replaces(compare(key, best.key))) best = { item, key };
    }
    return best?.item ?? null;
  });
}

// Among equal keys, jq takes the first as the least and the last as the greatest.
const least = extreme((order) => order < 0);
const greatest = extreme((order) => order >= 0);

function flatten(input: Json, depth: number, flat: Json[] = []): Json[] {
  if (depth < 0) throw new Raised("flatten depth must not be negative");
  for (const item of valuesOf(input)) {
    if (Array.isArray(item) && depth >= 1) flatten(item, depth - 1, flat);
    else checkLength(flat.push(item));
  }
  return flat;
}

function reverse(input: Json): Json {
  if (Array.isArray(input)) return input.toReversed();
  if (typeof input === "string") return [...input].reverse().join("");
  if (Number(lengthOf(input)) === 0) return [];
  throw fail`${input} cannot be reversed`;
}

function transpose(input: Json): Json {
  const rows = valuesOf(input);
  const width = rows.reduce<number>((widest, row) => Math.max(widest, Number(lengthOf(row))), 0);
  checkLength(width);
  return Array.from({ length: width }, (_, column) => rows.map((row) => index(row, column)));
}

function binarySearch(input: Json, target: Json): number {
  if (!Array.isArray(input)) throw fail`${input} cannot be searched from`;
  let [low, high] = [0, input.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    const order = compare(target, input[middle] ?? null);
    if (order === 0) return middle;
    if (order < 0) high = middle;
    else low = middle + 1;
  }
  return -1 - low;
}

function combinations(emit: Emit<Json>, choices: Json[], chosen: Json[] = []): Signal {
  if (chosen.length === choices.length) return emit(chosen);
  return valuesOf(choices[chosen.length] ?? null).some((item) =>
    combinations(emit, choices, [...chosen, item]),
  );
}

function copies(value: Json, amount: number): Json[] {
  checkLength(amount);
  return Array.from({ length: Math.ceil(amount) }, () => value);
}

export const ARRAYS: Builtins = {
  "map/1": map,
  "add/0": () => sum(ITEMS),
  "add/1": sum,
  "sort/0": sort,
  "sort_by/1": sort,
  "group_by/1": ordering(groupBy),
  "unique/0": unique,
  "unique_by/1": unique,
  "min/0": least,
  "min_by/1": least,
  "max/0": greatest,
  "max_by/1": greatest,
  "reverse/0": pure(reverse),
  "flatten/0": pure((input) => flatten(input, Number.POSITIVE_INFINITY)),
  "flatten/1": pure((input, depth) => flatten(input, asDouble(depth))),
  "transpose/0": pure(transpose),
  "bsearch/1": pure(binarySearch),
  "combinations/0": generator((emit, input) => combinations(emit, valuesOf(input ?? []))),
  "combinations/1": generator((emit, input, amount) => combinations(emit, copies(input, asDouble(amount)))),
};
