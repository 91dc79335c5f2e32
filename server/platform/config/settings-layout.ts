import * as z from "zod";
import {
  definitionOf,
  innerInputOf,
  isOptionalInput,
  isPlainObject,
  kindOf,
  listedValuesOf,
  type Schema,
} from "../../../shared/introspect.js";
import { Secret } from "../../../shared/secret.js";
import { snakeCase } from "../../../shared/snake-case.js";

export const SEPARATOR = "__";

/** How a part of the settings is spread over variables. */
export interface Group {
  /** The keys that the schema names. */
  fields: Map<string, Schema>;
  /** The schema of any other key: a record's values or an object's catchall. */
  rest: Schema | undefined;
  isRecord: boolean;
}

/** One variable, as `describeSettings` gives it. */
export interface SettingDescription {
  /** A record's key stands as `<NAME>`: `OIDC__<NAME>__ISSUER`. */
  name: string;
  /** As it would be written in the environment, and masked for a secret. */
  default: string | undefined;
  description: string | undefined;
  /** Whether it must be set, once anything in its group is. */
  required: boolean;
}

/** `accessTokenTtl` is `ACCESS_TOKEN_TTL`, `publicURL` is `PUBLIC_URL` and `s3Bucket` is `S3_BUCKET`. */
export function segmentOf(key: string): string {
  return snakeCase(key).replaceAll("-", "_").toUpperCase();
}

export function prefixOf(prefix = ""): string {
  return prefix === "" || prefix.endsWith("_") ? prefix.toUpperCase() : `${prefix.toUpperCase()}_`;
}

/** The schema and each one inside it that is handed the same input, outermost first. */
export function layersOf(schema: Schema): Schema[] {
  const inner = innerInputOf(schema);
  return inner ? [schema, ...layersOf(inner)] : [schema];
}

/** The schemas that the input may end up in: one, or the options of a union. */
export function formsOf(schema: Schema): Schema[] {
  const core = layersOf(schema).at(-1) ?? schema;
  const def = definitionOf(core);
  if (def.type === "intersection") return [def.left, def.right].flatMap(formsOf);
  return def.type === "union" ? def.options.flatMap(formsOf) : [core];
}

/** The group that the schema is, or undefined if it is one variable. A union's objects pool their keys. */
export function groupOf(schema: Schema): Group | undefined {
  const group: Group = { fields: new Map(), rest: undefined, isRecord: false };
  const add = (key: string, field: Schema) => {
    const other = group.fields.get(key);
    group.fields.set(key, other && other !== field ? z.union([other, field]) : field);
  };
  for (const def of formsOf(schema).map(definitionOf)) {
    if (def.type === "object") {
      for (const [key, field] of Object.entries(def.shape)) add(key, field);
      if (def.catchall && kindOf(def.catchall) !== "never") group.rest = def.catchall;
    } else if (def.type === "record") {
      const keys = listedValuesOf(def.keyType);
      for (const key of keys ?? []) add(String(key), def.partial ? z.optional(def.valueType) : def.valueType);
      if (!keys) Object.assign(group, { rest: def.valueType, isRecord: true });
    } else {
      return undefined;
    }
  }
  return group;
}

/** Lists the variables that `loadSettings` reads for a schema, for a generated reference. */
export function describeSettings(schema: z.ZodType, options: { prefix?: string } = {}): SettingDescription[] {
  return describeGroup(schema, prefixOf(options.prefix), undefined, []);
}

function describeGroup(
  schema: Schema,
  start: string,
  inherited: unknown,
  above: Schema[],
): SettingDescription[] {
  const group = groupOf(schema);
  const forms = formsOf(schema);
  if (!group || forms.some((form) => above.includes(form))) return [];
  const defaults = Object(inherited ?? defaultOf(schema));
  const members = [...group.fields].map(([key, field]) => ({
    segment: segmentOf(key),
    field,
    given: defaults[key],
  }));
  if (group.rest) members.push({ segment: "<NAME>", field: group.rest, given: undefined });
  return members.flatMap(({ segment, field, given }) => {
    const name = start + segment;
    if (groupOf(field)) return describeGroup(field, name + SEPARATOR, given, [...above, ...forms]);
    const value = given ?? defaultOf(field);
    const metadata = layersOf(field).map((layer) => z.globalRegistry.get(layer));
    const hidden = value !== undefined && metadata.some((entry) => entry?.writeOnly);
    return {
      name,
      default: write(hidden ? new Secret(value) : value),
      description: metadata.find((entry) => entry?.description)?.description,
      required: !isOptionalInput(field) && value === undefined && segment !== "<NAME>",
    };
  });
}

function defaultOf(schema: Schema): unknown {
  return layersOf(schema)
    .map(definitionOf)
    .find((def) => def.type === "default" || def.type === "prefault")?.defaultValue;
}

function write(value: unknown): string | undefined {
  if (value === undefined || value === null) return undefined;
  if (value instanceof Date) return value.toISOString();
  if (value instanceof Set) return write([...value]);
  const isJson = Array.isArray(value)
    ? value.some((item) => typeof item === "object" || String(item).includes(","))
    : isPlainObject(value);
  return isJson ? JSON.stringify(value) : String(value);
}
