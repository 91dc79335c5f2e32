import * as z from "zod";

export type Schema = z.core.$ZodType;

/** A schema's definition, as a union that narrows on `type`. */
export function definitionOf(schema: Schema): z.core.$ZodTypes["_zod"]["def"] {
  return (schema as z.core.$ZodTypes)._zod.def;
}

/** The schema that a wrapper (optional, default, lazy, a pipe and so on) hands its input to. */
export function wrappedBy(schema: Schema): Schema | undefined {
  const def = definitionOf(schema);
  if (def.type === "lazy") return (schema as z.core.$ZodLazy)._zod.innerType;
  if (def.type === "pipe") return def.in;
  if (def.type === "custom") return originalOf(schema);
  return "innerType" in def && def.type !== "promise" ? def.innerType : undefined;
}

/** The schema that a stand-in made by `shownAs` is shown as. */
export function originalOf(schema: Schema): Schema | undefined {
  return Reflect.get(schema._zod.def, "shownAs");
}

/** As `wrappedBy`, but it looks past `z.preprocess` to the schema that says what the input is. */
export function innerInputOf(schema: Schema): Schema | undefined {
  const def = definitionOf(schema);
  return def.type === "pipe" && def.in._zod.def.type === "transform" ? def.out : wrappedBy(schema);
}

/** Gives `copy` the description and other metadata of `source`, except `id` and the keys named. */
export function withMetadataOf<S extends Schema>(copy: S, source: Schema, ...except: string[]): S {
  const kept = Object.entries(z.globalRegistry.get(source) ?? {}).filter(
    ([key]) => key !== "id" && !except.includes(key),
  );
  if (kept.length === 0) return copy;
  const described = z.clone(copy);
  z.globalRegistry.add(described, Object.fromEntries(kept));
  return described;
}

/** A schema of the same kind with parts of its definition replaced. It has none of the metadata. */
export function rebuild<S extends Schema>(schema: S, changes: Record<string, unknown>): S {
  return z.clone(schema, z.util.mergeDefs(schema._zod.def, changes));
}

/** zod keeps a lazy schema's result on its definition, so that must go with the old getter. */
export function rebuildLazy(schema: Schema, getter: () => Schema): Schema {
  return rebuild(schema, { getter, _cachedInner: undefined });
}

/** A shape whose fields are made on first use, as those of a recursive schema must be. */
export function lazyShape(fields: [key: string, make: () => Schema][]): z.core.$ZodShape {
  const shape = {};
  for (const [key, make] of fields) {
    let field: Schema | undefined;
    Object.defineProperty(shape, key, {
      enumerable: true,
      configurable: true,
      get: () => (field ??= make()),
    });
  }
  return shape;
}

/** An object's keys, read without running the getters of a recursive shape. */
export function keysOf(schema: z.core.$ZodObject): string[] {
  return Object.keys(z.util.rawShape(schema._zod.def) ?? schema._zod.def.shape);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
