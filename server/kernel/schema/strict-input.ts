import { z } from "zod";
import { isJsonText } from "../../../shared/fields/json-text.js";
import {
  definitionOf,
  keysOf,
  kindOf,
  lazyShape,
  rebuild,
  rebuildLazy,
  resolveLazy,
  type Schema,
} from "../../../shared/introspect.js";

function onlyPrepares(schema: Schema): boolean {
  return isJsonText(schema) || /^(transform|unknown|any)$/.test(kindOf(schema));
}

/** The members of a definition that hold the schemas which parts of the input are handed to. */
function inputMembers(schema: Schema): string[] {
  const def = definitionOf(schema);
  // What follows a pipe's first schema sees that schema's result, unless the first only prepares the input.
  if (def.type === "pipe") return [onlyPrepares(def.in) ? "out" : "in"];
  return [
    "innerType",
    "element",
    "items",
    "rest",
    "options",
    "left",
    "right",
    "valueType",
    "catchall",
  ].filter((member) => Reflect.get(def, member));
}

function partsOf(schema: Schema): Schema[] {
  const def = definitionOf(schema);
  if (def.type === "lazy") return [resolveLazy(schema)];
  const members = inputMembers(schema).flatMap((member) => Reflect.get(def, member) as Schema | Schema[]);
  return def.type === "object" ? [...members, ...Object.values(def.shape)] : members;
}

function dropsKeys(schema: Schema, seen = new Set<Schema>()): boolean {
  if (seen.has(schema)) return false;
  seen.add(schema);
  const def = definitionOf(schema);
  return (def.type === "object" && !def.catchall) || partsOf(schema).some((part) => dropsKeys(part, seen));
}

function strictCopy(schema: Schema): Schema {
  const def = definitionOf(schema);
  if (def.type === "lazy") {
    const getter = () => strictInput(resolveLazy(schema));
    return rebuildLazy(schema, getter);
  }
  const changes: Record<string, unknown> = {};
  for (const member of inputMembers(schema)) {
    const part = Reflect.get(def, member) as Schema | Schema[];
    changes[member] = Array.isArray(part) ? part.map(strictInput) : strictInput(part);
  }
  if (def.type === "object") {
    changes.catchall ??= z.never();
    const keys = keysOf(schema as z.core.$ZodObject);
    changes.shape = lazyShape(keys.map((key) => [key, () => strictInput(def.shape[key] as Schema)]));
  }
  return rebuild(schema, changes);
}

// One copy for each schema keeps a recursive schema finite, and a named one single in the documents.
const copies = new WeakMap<Schema, Schema>();

/** `schema`, with every object in it that would drop unknown keys made to refuse them. */
export function strictInput<S extends Schema>(schema: S): S {
  let copy = copies.get(schema);
  if (!copy) {
    copy = dropsKeys(schema) ? strictCopy(schema) : schema;
    copies.set(schema, copy);
    const metadata = z.globalRegistry.get(schema);
    if (copy !== schema && metadata) z.globalRegistry.add(copy, metadata);
  }
  return copy as S;
}
