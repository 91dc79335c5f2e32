import * as z from "zod";
import {
  definitionOf,
  isPlainObject,
  isRecord,
  keysOf,
  kindOf,
  lazyShape,
  rebuild,
  type Schema,
  withMetadataOf,
  wrappedBy,
} from "../introspect.js";
import { mapChildren, once } from "./map-children.js";
import { outputSideOf, shownAs } from "./shown-as.js";
import type { ToWireOptions, Written } from "./to-wire-types.js";
import { assertDistinct, type Names, namesOf, type Option } from "./wire-names.js";

interface Mask {
  readonly [key: string]: true | Mask | undefined;
}

/** The options that hold at one depth. */
class Level {
  /** The schema as JSON Schema is to show it. It parses nothing. */
  readonly show = once((schema) => show(schema, this));
  #plain: Level | undefined;

  constructor(
    readonly snake: boolean,
    readonly withoutNulls: boolean,
    readonly names?: Names,
    readonly include?: Mask,
    readonly exclude?: Mask,
  ) {}

  keeps(key: string): boolean {
    return entryOf(this.exclude, key) !== true && (!this.include || entryOf(this.include, key) !== undefined);
  }

  nameOf(key: string): string {
    return namesOf(key, this.names, this.snake)[0];
  }

  under(key?: string): Level {
    const [include, exclude] = [this.include, this.exclude].map((mask) => {
      const entry = key === undefined ? undefined : entryOf(mask, key);
      return entry === true ? undefined : entry;
    });
    if (include || exclude) return new Level(this.snake, this.withoutNulls, undefined, include, exclude);
    if (!this.names && !this.include && !this.exclude) return this;
    this.#plain ??= new Level(this.snake, this.withoutNulls);
    return this.#plain;
  }
}

function entryOf(mask: Mask | undefined, key: string): true | Mask | undefined {
  return (mask && Object.hasOwn(mask, key) && mask[key]) || undefined;
}

/**
 * An output schema that checks a value as `schema` does and then writes it for the wire: under other names,
 * with only some keys, or without nulls. JSON Schema shows what is written.
 *
 * @throws If `names`, `include` or `exclude` has a key that the schema does not.
 *
 * @example
 * toWire(z.object({ givenName: z.string() }), { case: "snake" }).parse({ givenName: "Ana" }); // { given_name: "Ana" }
 */
export function toWire<S extends z.ZodType, const Options extends ToWireOptions<z.output<S>>>(
  schema: S,
  options: Options,
): z.ZodType<
  Written<
    z.output<S>,
    Options,
    Option<Options, "names">,
    Option<Options, "include">,
    Option<Options, "exclude">
  >,
  z.input<S>
> {
  const { names, include, exclude } = options as { names?: Names; include?: Mask; exclude?: Mask };
  for (const keys of [names, include, exclude]) assertKnown([schema], keys ?? {});
  const level = new Level(options.case === "snake", options.withoutNulls === true, names, include, exclude);
  return schema.transform(writer([schema], level)).pipe(shownAs(level.show(schema))) as never;
}

/** What the output of some schemas may be made of, with the options of unions pooled. */
function partsOf(schemas: Schema[]) {
  const fields = new Map<string, Schema[]>();
  const [items, others]: [Schema[], Schema[]] = [[], []];
  // Nothing is known of what a transform makes, so all of its keys count as fields.
  let transform: Schema | undefined;
  const pending = new Set(schemas);
  for (const schema of pending) {
    const def = definitionOf(schema);
    const inner = outputSideOf(schema) ?? wrappedBy(schema);
    if (inner) pending.add(inner);
    else if (def.type === "union") for (const option of def.options) pending.add(option);
    else if (def.type === "intersection") pending.add(def.left).add(def.right);
    else if (def.type === "array") items.push(def.element);
    else if (def.type === "tuple") items.push(...def.items, ...(def.rest ? [def.rest] : []));
    else if (def.type === "record") others.push(def.valueType);
    else if (def.type === "transform") transform = schema;
    else if (def.type === "object") {
      for (const [key, field] of Object.entries(def.shape))
        fields.set(key, [...(fields.get(key) ?? []), field]);
      if (def.catchall && kindOf(def.catchall) !== "never") others.push(def.catchall);
    }
  }
  return transform
    ? { fields, items: [...items, transform], others: [transform], open: true }
    : { fields, items, others, open: false };
}

/** A mistyped key in `exclude` would publish the field that it was meant to hide. */
function assertKnown(schemas: Schema[], mask: object): void {
  const entries = Object.entries(mask);
  if (entries.length === 0) return;
  const { fields, items, others, open } = partsOf(schemas);
  if (open) return;
  if (fields.size === 0 && others.length === 0 && items.length > 0) {
    assertKnown(items, mask);
    return;
  }
  for (const [key, inner] of entries) {
    const field = fields.get(key);
    if (!field && others.length === 0) throw new TypeError(`The schema has no field "${key}".`);
    if (!field && hasField(others, key)) {
      throw new TypeError(
        `"${key}" is a field of a record's values, and a mask names the record's keys. Put toWire on the values.`,
      );
    }
    if (field && isRecord(inner)) assertKnown(field, inner);
  }
}

/** Whether the schemas, or the items of those that are lists, declare this key. */
function hasField(schemas: Schema[], key: string): boolean {
  const { fields, items } = partsOf(schemas);
  return fields.has(key) || partsOf(items).fields.has(key);
}

type Write = (value: unknown) => unknown;

/** Built on first use, one depth at a time, which is what lets a recursive schema through. */
function writer(schemas: Schema[], level: Level): Write {
  let write: Write | undefined;
  return (value) => {
    if (typeof value !== "object" || value === null) return value;
    write ??= buildWriter(schemas, level);
    return write(value);
  };
}

function buildWriter(schemas: Schema[], level: Level): Write {
  const { fields, items, others, open } = partsOf(schemas);
  const writeItem = writer(items, level);
  const writeOther = writer(others, level.under());
  const known = new Map(
    [...fields].map(([key, field]) => [
      key,
      { name: level.nameOf(key), write: writer(field, level.under(key)) },
    ]),
  );
  const taken = new Set([...known.values()].map(({ name }) => name));
  return (value) => {
    if (Array.isArray(value)) return value.map(writeItem);
    if (!isPlainObject(value)) return value;
    const entries: [string, unknown][] = [];
    for (const [key, item] of Object.entries(value)) {
      const field = known.get(key);
      if (!level.keeps(key) || (item === null && level.withoutNulls && (field || open))) continue;
      if (field) {
        entries.push([field.name, field.write(item)]);
        continue;
      }
      const name = open ? level.nameOf(key) : key;
      const inner = level.under(key);
      if (!taken.has(name))
        entries.push([name, (inner === level.under() ? writeOther : writer(others, inner))(item)]);
    }
    return Object.fromEntries(entries);
  };
}

function show(schema: Schema, level: Level): Schema {
  const def = definitionOf(schema);
  const output = outputSideOf(schema);
  if (output) {
    const shown = level.show(output);
    return shown === output ? schema : withMetadataOf(shown, schema, "examples");
  }
  if (def.type === "record") return mapChildren(schema, level.under().show);
  if (def.type === "default") {
    return mapChildren(schema, level.show, { defaultValue: writer([schema], level)(def.defaultValue) });
  }
  if ("discriminator" in def) {
    // The tag may have been left out, and then more than one option can match.
    const tag = String(def.discriminator);
    if (level.keeps(tag)) return mapChildren(schema, level.show, { discriminator: level.nameOf(tag) });
    return withMetadataOf(z.union((def as z.core.$ZodUnionDef).options.map(level.show)), schema, "examples");
  }
  if (def.type !== "object") return mapChildren(schema, level.show);

  const keys = keysOf(schema as z.ZodObject).filter((key) => level.keeps(key));
  assertDistinct(keys.map((key) => level.nameOf(key)));
  const showField = (key: string) => {
    const field = level.under(key).show(def.shape[key] as Schema);
    const present = level.withoutNulls ? withoutNull(field) : field;
    return present === field ? field : z.optional(present);
  };
  const shape = lazyShape(keys.map((key) => [level.nameOf(key), () => showField(key)]));
  const catchall = def.catchall && level.under().show(def.catchall);
  return withMetadataOf(rebuild(schema, { shape, catchall, checks: [] }), schema, "examples");
}

/** The schema without null among its values, or the same schema if null is not among them. */
function withoutNull(schema: Schema): Schema {
  const def = definitionOf(schema);
  const inner = outputSideOf(schema) ?? wrappedBy(schema);
  if (inner) {
    const present = withoutNull(inner);
    return present === inner && def.type !== "nullable" ? schema : withMetadataOf(present, schema);
  }
  if (def.type === "null") return z.never();
  if (def.type === "any" || def.type === "unknown") return z.clone(schema);
  if (def.type === "literal" && def.values.includes(null)) {
    return withMetadataOf(z.literal(def.values.filter((value) => value !== null)), schema);
  }
  if (def.type !== "union") return schema;
  const options = def.options.filter((option) => kindOf(option) !== "null").map(withoutNull);
  const same = def.options.every((option, index) => option === options[index]);
  return same ? schema : withMetadataOf(z.union(options), schema);
}
