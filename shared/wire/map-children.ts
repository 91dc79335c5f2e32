import { definitionOf, rebuild, rebuildLazy, type Schema, withMetadataOf, wrappedBy } from "../introspect.js";

/**
 * Applies `map` to the schemas inside a list, record, union or wrapper, and gives the same schema back if
 * none of them changed. Objects and pipes are the caller's to handle.
 */
export function mapChildren(
  schema: Schema,
  map: (child: Schema) => Schema,
  changes: Record<string, unknown> = {},
): Schema {
  const def = definitionOf(schema);
  if (def.type === "lazy") {
    let inner: Schema | undefined;
    const getter = () => {
      inner ??= map(wrappedBy(schema) as Schema);
      return inner;
    };
    return withMetadataOf(rebuildLazy(schema, getter), schema, "examples");
  }
  const parts = def as unknown as Record<string, Schema | Schema[] | null | undefined>;
  const mapped: Record<string, unknown> = {};
  for (const key of ["innerType", "element", "valueType", "items", "rest", "options", "left", "right"]) {
    const before = [parts[key] ?? []].flat();
    const after = before.map((child) => map(child));
    if (after.some((child, index) => child !== before[index]))
      mapped[key] = Array.isArray(parts[key]) ? after : after[0];
  }
  if (Object.keys(mapped).length === 0) return schema;
  return withMetadataOf(rebuild(schema, { ...mapped, ...changes }), schema, "examples");
}

/** Applies `map` once to each schema, so that a recursive schema maps to a recursive one. */
export function once(map: (schema: Schema) => Schema): (schema: Schema) => Schema {
  const done = new Map<Schema, Schema>();
  return (schema) => {
    const mapped = done.get(schema) ?? map(schema);
    done.set(schema, mapped);
    return mapped;
  };
}
