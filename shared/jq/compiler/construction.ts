import { asKey } from "../values/access.js";
import { type Json, type JsonObject, setKey } from "../values/json.js";
import { allDirect, combine } from "./combination.js";
import { allOf, type Filter, filter } from "./filter.js";
import { comma } from "./traversal.js";

/** `[a, b, ...]` */
export function array(items: Filter[]): Filter {
  const ones = allDirect(items);
  if (ones) return filter({ one: (input, env) => ones.map((one) => one(input, env)) });
  const [only] = items;
  return filter({ one: allOf(only && items.length === 1 ? only : comma(items)) });
}

export function object(entries: { key: Filter; value: Filter }[]): Filter {
  const directEntries = entries.flatMap(({ key: { one: key }, value: { one: value } }) =>
    key && value ? { key, value } : [],
  );
  if (directEntries.length === entries.length) {
    return filter({
      one(input, env) {
        const result: JsonObject = {};
        for (const { key, value } of directEntries) setKey(result, asKey(key(input, env)), value(input, env));
        return result;
      },
    });
  }
  return combine(
    entries.flatMap(({ key, value }) => [key, value]),
    (_, values) => {
      const result: JsonObject = {};
      for (let at = 0; at < values.length; at += 2)
        setKey(result, asKey(values[at] ?? null), values[at + 1] ?? null);
      return result;
    },
  );
}

/** A string with interpolations, each of which goes through `format`. */
export function template(parts: (string | Filter)[], format: (value: Json) => string): Filter {
  const holes = parts.filter((part) => typeof part !== "string");
  const fill = (_: Json, values: Json[]): string => {
    let text = "";
    let next = 0;
    for (const part of parts) text += typeof part === "string" ? part : format(values[next++] ?? null);
    return text;
  };
  return combine(holes, fill, "last");
}
