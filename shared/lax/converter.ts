import type * as z from "zod";
import {
  checkDefinitionsOf,
  definitionOf,
  isPlainObject,
  isRecord,
  kindOf,
  listedValuesOf,
  runSchema,
  type Schema,
  tagsOf,
  wrappedBy,
} from "../introspect.js";
import { type DateTimeFormat, toDate, toIsoDate, toIsoDateTime, toIsoDuration, toIsoTime } from "./dates.js";
import { toBigInt, toBoolean, toInteger, toMemberOf, toNumber, toUuid } from "./scalars.js";

type Convert = (value: unknown) => unknown;
type Format = DateTimeFormat & { format?: string };

const keep: Convert = (value) => value;
const converters = new WeakMap<Schema, Convert>();

/**
 * The conversion that `lax` applies, without the validation. It never changes its argument, and leaves
 * what it cannot convert for the schema to refuse. The work of reading the schema is done once.
 */
export function laxConverter(schema: Schema): (value: unknown) => unknown {
  // Built on first use, when the schemas that a recursive one refers to exist.
  let convert: Convert | undefined;
  return (value) => {
    convert ??= converterFor(schema);
    return convert(value);
  };
}

function converterFor(schema: Schema): Convert {
  const known = converters.get(schema);
  if (known) return known;
  // A schema that reaches itself finds this entry, which looks the finished converter up later.
  converters.set(schema, laxConverter(schema));
  try {
    const convert = build(schema);
    converters.set(schema, convert);
    return convert;
  } catch (error) {
    converters.delete(schema);
    throw error;
  }
}

function build(schema: Schema): Convert {
  const def = definitionOf(schema);
  switch (def.type) {
    case "string":
      return forString(schema);
    case "number":
      return formatsOf(schema).some(({ format }) => format?.includes("int")) ? toInteger : toNumber;
    case "bigint":
      return toBigInt;
    case "boolean":
      return toBoolean;
    case "date":
      return toDate;
    case "enum":
    case "literal": {
      const members = listedValuesOf(schema) ?? new Set();
      return [...members].every((member) => typeof member === "string") ? keep : toMemberOf(members);
    }
    case "object":
      return forObject(def.shape, def.catchall);
    case "record":
      return forObject({}, def.valueType);
    case "array":
      return forList([], def.element);
    case "tuple":
      return forList(def.items, def.rest);
    case "set":
      return forSet(def.valueType);
    case "map":
      return forMap(def.keyType, def.valueType);
    case "union":
      return "discriminator" in def
        ? forTaggedUnion(def as z.core.$ZodDiscriminatedUnionDef)
        : forUnion(def.options);
    case "intersection": {
      const [left, right] = [converterFor(def.left), converterFor(def.right)];
      return (value) => right(left(value));
    }
    case "pipe":
      return forPipe(schema, def);
    default: {
      const inner = wrappedBy(schema);
      return inner ? converterFor(inner) : keep;
    }
  }
}

/** A format is on the schema itself (`z.int()`) or on one of its checks (`z.number().int()`). */
function formatsOf(schema: Schema): Format[] {
  return [definitionOf(schema), ...checkDefinitionsOf(schema)] as Format[];
}

function forString(schema: Schema): Convert {
  for (const def of formatsOf(schema)) {
    if (def.format === "uuid" || def.format === "guid") return toUuid;
    if (def.format === "date") return toIsoDate;
    if (def.format === "datetime") return toIsoDateTime(def);
    if (def.format === "time") return toIsoTime(def);
    if (def.format === "duration") return toIsoDuration;
  }
  return keep;
}

function forObject(shape: z.core.$ZodShape, rest: Schema | undefined): Convert {
  const fields = new Map(Object.entries(shape).map(([key, field]) => [key, converterFor(field)]));
  const convertRest = rest ? converterFor(rest) : keep;
  if (convertRest === keep && [...fields.values()].every((convert) => convert === keep)) return keep;
  return (value) => {
    if (!isRecord(value)) return value;
    let copy: Record<string, unknown> | undefined;
    for (const key of Object.keys(value)) {
      const converted = (fields.get(key) ?? convertRest)(value[key]);
      if (converted === value[key]) continue;
      // The spread makes every key an own property, so assigning to "__proto__" sets no prototype.
      copy ??= { ...value };
      copy[key] = converted;
    }
    return copy ?? value;
  };
}

function forList(items: readonly Schema[], rest: Schema | null): Convert {
  const leading = items.map(converterFor);
  const convertRest = rest ? converterFor(rest) : keep;
  const convertAll = (list: unknown[]) => list.map((item, index) => (leading[index] ?? convertRest)(item));
  // A list that may hold itself would otherwise wrap one text for ever.
  let wrapping = false;
  return (value) => {
    if (Array.isArray(value)) return convertAll(value);
    if (value instanceof Set) return convertAll([...value]);
    if (typeof value !== "string" || wrapping) return value;
    wrapping = true;
    try {
      return convertAll([value]);
    } finally {
      wrapping = false;
    }
  };
}

function forSet(member: Schema): Convert {
  const toList = forList([], member);
  return (value) => {
    const list = toList(value);
    return Array.isArray(list) ? new Set(list) : value;
  };
}

function forMap(keyType: Schema, valueType: Schema): Convert {
  const [convertKey, convertValue] = [converterFor(keyType), converterFor(valueType)];
  return (value) => {
    if (!(value instanceof Map) && !isPlainObject(value)) return value;
    const entries = value instanceof Map ? [...value] : Object.entries(value);
    return new Map(entries.map(([key, item]) => [convertKey(key), convertValue(item)]));
  };
}

/** Pydantic's smart mode: an option that takes the value as it is wins over one that must convert it. */
function forUnion(schemas: readonly Schema[]): Convert {
  const options = schemas.map((schema) => ({ schema, convert: converterFor(schema) }));
  if (options.every(({ convert }) => convert === keep)) return keep;
  return (value) => {
    const exact = options.find(({ schema }) => accepts(schema, value));
    if (exact) return exact.convert(value);
    // When nothing fits, a converted value earns the better message: "too small", not "not a number".
    let nearest = value;
    for (const { schema, convert } of options) {
      const converted = convert(value);
      if (converted === value) continue;
      if (accepts(schema, converted)) return converted;
      if (nearest === value) nearest = converted;
    }
    return nearest;
  };
}

function forTaggedUnion({
  discriminator,
  options,
  unionFallback,
}: z.core.$ZodDiscriminatedUnionDef): Convert {
  const byTag = new Map<unknown, Convert>();
  for (const option of options) {
    for (const tag of tagsOf(option, discriminator) ?? []) byTag.set(tag, converterFor(option));
  }
  const toTag = toMemberOf(new Set(byTag.keys()));
  const untagged = unionFallback ? forUnion(options) : keep;
  return (value) => (isRecord(value) ? (byTag.get(toTag(value[discriminator])) ?? untagged)(value) : value);
}

function forPipe(schema: Schema, def: z.core.$ZodPipeDef): Convert {
  const first = kindOf(def.in);
  const open = first === "transform" || ((first === "any" || first === "unknown") && !def.transform);
  if (!open) return converterFor(def.in);
  // A preprocess step has first claim on the raw value. It is converted only if that comes to nothing.
  const convert = converterFor(def.out);
  return convert === keep ? keep : (value) => (accepts(schema, value) ? value : convert(value));
}

/** Whether the schema takes the value, as far as can be told without waiting. */
export function accepts(schema: Schema, value: unknown): boolean {
  for (const skipChecks of [false, true]) {
    try {
      const result = runSchema(schema, value, { async: false, skipChecks });
      if (!(result instanceof Promise)) return result.issues.length === 0;
      result.catch(keep);
    } catch {
      // A check is asynchronous or throws. The real parse deals with that; here the types decide.
    }
  }
  return false;
}
