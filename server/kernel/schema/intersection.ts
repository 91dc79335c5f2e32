import { z } from "zod";
import {
  definitionOf,
  innerInputOf,
  isPlainObject,
  isRecord,
  kindOf,
  rebuild,
  type Schema,
  tagsOf,
} from "../../../shared/introspect.js";
import type { Rule } from "./rewrite.js";

/** The schemas that `value` is handed to, with wrappers, unions and intersections opened. */
function readersOf(schema: Schema, value: unknown, seen = new Set<Schema>()): Schema[] {
  if (seen.has(schema)) return [];
  seen.add(schema);
  const open = (inner: Schema): Schema[] => readersOf(inner, value, seen);
  const def = definitionOf(schema);
  if (def.type === "intersection") return [def.left, def.right].flatMap(open);
  if (def.type === "union") {
    const tag = Reflect.get(def, "discriminator") as string | undefined;
    const chosen =
      tag && isRecord(value) && def.options.find((one) => tagsOf(one, tag)?.has(value[tag] as never));
    return chosen ? open(chosen) : def.options.flatMap(open);
  }
  const inner = innerInputOf(schema);
  return inner ? open(inner) : [schema];
}

/** The schemas that `readers` have for one key or index. There are none if the key is unknown to them. */
function schemasAt(readers: readonly Schema[], key: string | number): Schema[] {
  return readers.flatMap((reader) => {
    const def = definitionOf(reader);
    switch (def.type) {
      case "object":
        if (Object.hasOwn(def.shape, key)) return def.shape[key] as Schema;
        return def.catchall && kindOf(def.catchall) !== "never" ? def.catchall : [];
      case "record":
        return z.safeParse(def.keyType, key).success ? def.valueType : [];
      case "array":
        return def.element;
      case "tuple":
        return def.items[Number(key)] ?? def.rest ?? [];
      default:
        return /^(any|unknown|custom)$/.test(def.type) ? reader : [];
    }
  });
}

/** `value` without the keys, at any depth, that `others` know and `own` do not. */
function ownPart(value: unknown, own: readonly Schema[], others: readonly Schema[]): unknown {
  if (others.length === 0 || !(Array.isArray(value) || isPlainObject(value))) return value;
  const mine = own.flatMap((schema) => readersOf(schema, value));
  const theirs = others.flatMap((schema) => readersOf(schema, value));
  if (Array.isArray(value))
    return value.map((item, index) => ownPart(item, schemasAt(mine, index), schemasAt(theirs, index)));
  const entries = Object.entries(value).flatMap(([key, field]) => {
    const [here, there] = [schemasAt(mine, key), schemasAt(theirs, key)];
    return here.length === 0 && there.length > 0 ? [] : [[key, ownPart(field, here, there)]];
  });
  return Object.fromEntries(entries);
}

/** Keeps each side of an intersection from refusing the other's keys. zod does that for the top level only. */
export const sharedKeys: Rule = {
  matches: (schema) => kindOf(schema) === "intersection",
  apply(both) {
    const { left, right } = definitionOf(both) as z.core.$ZodIntersectionDef;
    const side = (own: Schema, other: Schema): Schema =>
      z.preprocess((value) => ownPart(value, [own], [other]), own);
    return rebuild(both, { left: side(left, right), right: side(right, left) });
  },
};
