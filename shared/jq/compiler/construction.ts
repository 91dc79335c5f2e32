import { asKey, index } from "../values/access.js";
import { type Json, type JsonObject, setKey } from "../values/json.js";
import { allDirect, combine } from "./combination.js";
import { allOf, type Filter, filter, IDENTITY } from "./filter.js";
import { comma } from "./traversal.js";

/** `[a, b, ...]` */
export function array(items: Filter[]): Filter {
  const ones = allDirect(items);
  if (ones) return filter({ one: (input, env) => ones.map((one) => one(input, env)) });
  const [only] = items;
  return filter({ one: allOf(only && items.length === 1 ? only : comma(items)) });
}

/** An entry without a value takes the input's, for each key that it gives. */
export function object(entries: { key: Filter; value: Filter | undefined }[]): Filter {
  const directEntries = entries.flatMap(({ key, value }) =>
    key.one && value?.one ? { key: key.one, value: value.one } : [],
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
    entries.flatMap(({ key, value }) => [key, value ?? IDENTITY]),
    (_, values) => {
      const result: JsonObject = {};
      for (let at = 0; at < values.length; at += 2) {
        const [key, value] = [asKey(values[at] ?? null), values[at + 1] ?? null];
        setKey(result, key, entries[at / 2]?.value ? value : index(value, key));
      }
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
