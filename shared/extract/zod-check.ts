import { z } from "zod";
import { checksOf, definitionOf, isOptionalInput, kindOf, type Schema, wrappedBy } from "../introspect.js";
import { isContainer } from "../jq/values/json.js";
import { Invalid } from "./failure.js";

const MISSING = "Expected a value, but it is missing or null";

/** Whether null would reach a `z.coerce` schema, which makes 0, "null", false or 1970 of it. */
function coercesNull(schema: Schema): boolean {
  const def = definitionOf(schema);
  if ("coerce" in def && def.coerce) return true;
  if (def.type === "nullable") return false;
  if (def.type === "union") return def.options.some(coercesNull);
  if (def.type === "pipe" && ["unknown", "any"].includes(kindOf(def.in))) return coercesNull(def.out);
  const inner = wrappedBy(schema);
  return inner !== undefined && coercesNull(inner);
}

/** The type of a schema that checks nothing else, so that its commonest values need no parse. */
function bareTypeOf(schema: Schema): string | undefined {
  const def = definitionOf(schema);
  if (checksOf(schema).length > 0) return undefined;
  if (!("check" in def)) return def.type;
  return "format" in def && def.format === "safeint" ? "int" : undefined;
}

function listsNull(schema: Schema): boolean {
  const def = definitionOf(schema);
  return def.type === "null" || (def.type === "union" && def.options.some(listsNull));
}

function itemSchemaOf(schema: Schema): Schema | undefined {
  const def = definitionOf(schema);
  if (def.type === "array") return def.element;
  const inner = wrappedBy(schema);
  return inner && itemSchemaOf(inner);
}

function holdsDate(value: unknown, text: string, seen = new Set<unknown>()): boolean {
  if (value instanceof Date) return value.toJSON() === text;
  if (!isContainer(value) || seen.has(value)) return false;
  seen.add(value);
  return Object.values(value).some((item) => holdsDate(item, text, seen));
}

/** A field's last step. jq gives null for a missing key, where zod expects undefined. */
export function checkWith(schema: Schema): (value: unknown, input?: unknown) => unknown {
  const takesUndefined = isOptionalInput(schema);
  const parse = (value: unknown): unknown => {
    const result = z.safeParse(schema, value);
    return result.success ? result.data : new Invalid(result.error.issues);
  };
  const parseNull = (): unknown => {
    if (!coercesNull(schema)) {
      const result = parse(null);
      return result instanceof Invalid && takesUndefined ? parse(undefined) : result;
    }
    if (takesUndefined) return parse(undefined);
    return listsNull(schema) ? null : new Invalid([{ path: [], message: MISSING }]);
  };
  const parseWithNulls = (items: unknown[]): unknown => {
    const item = itemSchemaOf(schema);
    if (!item || !coercesNull(item)) return parse(items);
    if (isOptionalInput(item)) return parse(items.map((each) => each ?? undefined));
    return new Invalid([{ path: [items.indexOf(null)], message: MISSING }]);
  };
  const parseFailed = (issues: z.core.$ZodIssue[], value: unknown, input: unknown): unknown => {
    // jq reads a Date as text, and `z.date()` still takes it.
    if (!issues.some((issue) => issue.code === "invalid_type" && issue.expected === "date"))
      return new Invalid(issues);
    const revive = (item: unknown): unknown =>
      typeof item === "string" && holdsDate(input, item) ? new Date(item) : item;
    return parse(Array.isArray(value) ? value.map(revive) : revive(value));
  };
  const bareType = bareTypeOf(schema);
  return (value, input) => {
    if (typeof value === "string" ? bareType === "string" : bareType === "number" && Number.isFinite(value))
      return value;
    if (bareType === "int" && Number.isSafeInteger(value)) return value;
    if (value === null) return parseNull();
    if (Array.isArray(value) && value.includes(null)) return parseWithNulls(value);
    const result = z.safeParse(schema, value);
    return result.success ? result.data : parseFailed(result.error.issues, value, input);
  };
}
