// The only file that touches zod's private members, which change between its minor versions.
import * as z from "zod";
import { version } from "zod/v4/core";

export type Schema = z.core.$ZodType;
/** All that is needed to read a schema's types. Comparing a schema with `z.ZodType` costs the compiler far more. */
export interface Typed {
  readonly _zod: { readonly input: unknown; readonly output: unknown };
  /** Which `zod/mini` lacks. */
  readonly _def: unknown;
}
export type RunContext = z.core.ParseContextInternal<z.core.$ZodIssue>;
type Check = z.core.$ZodCheck<never>;
type Parse = Schema["_zod"]["parse"];

/** The minor version of zod 4 that this file is written for. */
const ZOD_MINOR = 6;

/** Says that the installed zod cannot be used, and which to install. */
export function unsupportedZodMessage(): string {
  const { major, minor, patch } = version;
  return `This version of Mortise does not work with zod ${major}.${minor}.${patch}. Install zod 4.${ZOD_MINOR}: npm install zod@4.${ZOD_MINOR}`;
}

// Schemas are built as modules load, so an older zod would fail with a TypeError before any app starts.
if (version.major === 4 && version.minor < ZOD_MINOR) throw new Error(unsupportedZodMessage());

/** A schema's definition, as a union that narrows on `type`. */
export function definitionOf(schema: Schema): z.core.$ZodTypes["_zod"]["def"] {
  return (schema as z.core.$ZodTypes)._zod.def;
}

/** Such as "string", "object" or "pipe". */
export function kindOf(schema: Schema): z.core.$ZodTypeDef["type"] {
  return schema._zod.def.type;
}

export function isSchemaOrCheck(value: unknown): boolean {
  return typeof value === "object" && value !== null && "_zod" in value;
}

export function checksOf(schema: Schema): Check[] {
  return schema._zod.def.checks ?? [];
}

/** The definitions of a schema's checks, as a union that narrows on `check`. */
export function checkDefinitionsOf(schema: Schema): z.core.$ZodChecks["_zod"]["def"][] {
  return checksOf(schema).map((check) => (check as z.core.$ZodChecks)._zod.def);
}

/** Whether a key with this schema may be left out of the input. */
export function isOptionalInput(schema: Schema): boolean {
  return schema._zod.optin !== undefined;
}

/** Whether the input may be left out, and no default takes its place. */
export function passesAbsence(schema: Schema): boolean {
  return schema._zod.optin === "optional";
}

/** Whether the input may be left out, and a default takes its place. */
export function fillsAbsence(schema: Schema): boolean {
  return schema._zod.optin === "defaulted";
}

/** Whether a key with this schema may be missing from the output. */
export function isOptionalOutput(schema: Schema): boolean {
  return schema._zod.optout === "optional";
}

/** Every value that the schema takes, if they can be listed, as an enum's can. */
export function listedValuesOf(schema: Schema): z.core.util.PrimitiveSet | undefined {
  return schema._zod.values;
}

/** The values of `discriminator` that choose this option of a discriminated union. */
export function tagsOf(option: Schema, discriminator: string): z.core.util.PrimitiveSet | undefined {
  return option._zod.propValues?.[discriminator];
}

/** The schema of which this one is a copy that differs only in metadata, as `.describe()` makes. */
export function copiedFrom(schema: Schema): Schema | undefined {
  const { parent, def } = schema._zod;
  return parent?._zod.def === def ? parent : undefined;
}

/** What the getter of a lazy schema returns. It is the same schema each time. */
export function resolveLazy(lazy: Schema): Schema {
  return (lazy as z.core.$ZodLazy)._zod.innerType;
}

/** The schema that a wrapper (optional, default, lazy, a pipe and so on) hands its input to. */
export function wrappedBy(schema: Schema): Schema | undefined {
  const def = definitionOf(schema);
  if (def.type === "lazy") return resolveLazy(schema);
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
  return def.type === "pipe" && kindOf(def.in) === "transform" ? def.out : wrappedBy(schema);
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

/** Parses, and returns what was made of the value beside the raw issues. */
export function runSchema(schema: Schema, value: unknown, context: RunContext): ReturnType<Parse> {
  return schema._zod.run({ value, issues: [] }, context);
}

/** Runs one check by itself, which adds to `issues`. */
export function runCheck(check: Check, value: unknown, issues: z.core.$ZodRawIssue[]): unknown {
  return check._zod.check({ value: value as never, issues });
}

/** Has a check run whenever `when` holds, even after other issues, and at no other time. */
export function runOnlyWhen<C extends Check>(check: C, when: (payload: z.core.ParsePayload) => boolean): C {
  check._zod.def.when = when;
  return check;
}

/** The message that a parse would give a raw issue. */
export function messageOf(issue: z.core.$ZodRawIssue, context: RunContext): string {
  return z.util.finalizeIssue(issue, context, z.config()).message;
}

/** Makes a kind of lazy schema whose parsing `wrap` changes. A copy keeps it, since `Extra` is in its definition. */
export function lazyWrapper<Extra extends object>(
  name: string,
  wrap: (parse: Parse, extra: Extra) => Parse,
): (inner: Schema, extra: Extra) => z.ZodLazy {
  const Wrapper = z.core.$constructor<z.ZodLazy, z.core.$ZodLazyDef & Extra>(name, (schema, def) => {
    const base: z.core.$constructor<z.ZodLazy> = z.ZodLazy;
    base.init(schema, def);
    schema._zod.parse = wrap(schema._zod.parse, def);
  });
  return (inner, extra) => new Wrapper({ type: "lazy", getter: () => inner, ...extra });
}

/** Passes a schema's default or catch value through `map` whenever it is used. It changes the schema itself. */
export function mapFallback(schema: Schema, map: (value: unknown) => unknown): void {
  const def = definitionOf(schema);
  if (def.type === "default" || def.type === "prefault") {
    const { get, value } = Object.getOwnPropertyDescriptor(def, "defaultValue") ?? {};
    Object.defineProperty(def, "defaultValue", { get: () => map(get ? get.call(def) : value) });
  } else if (def.type === "catch") {
    const { catchValue } = def;
    // The copied members mark a constant, which zod can compile.
    def.catchValue = Object.assign((context: z.core.$ZodCatchCtx) => map(catchValue(context)), catchValue);
  }
}

/** The class of a `z.instanceof()`. */
export function classOf(schema: Schema): { name: string } | undefined {
  return schema._zod.bag?.Class as { name: string } | undefined;
}

/** Whether the schema was given a JSON Schema to use in place of zod's. */
export function hasOwnJsonSchema(schema: Schema): boolean {
  return Boolean(schema._zod.toJSONSchema);
}

/** Has `standIn` show in JSON Schema as `schema` does, and be an optional output if that is one. */
export function delegateJsonSchema(standIn: Schema, schema: Schema): void {
  standIn._zod.processJSONSchema = (context, _json, params) => {
    z.core.processSchema(schema, context, params);
    const entry = context.seen.get(standIn);
    if (entry) entry.ref = schema;
  };
  z.util.defineLazy(standIn._zod, "optout", () => schema._zod.optout);
}

/** Whether it is an object such as a literal makes, and no instance of a class. */
export function isPlainObject(value: unknown): value is Record<PropertyKey, unknown> {
  return z.util.isPlainObject(value);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
