import { definitionOf, isSchemaOrCheck, type Schema, wrappedBy } from "../../../shared/introspect.js";

// A recursive schema may make new schemas for ever as it is read.
const MAX_SEARCH_DEPTH = 12;
// A search that has met fewer schemas than this may go deeper.
const FEW_SCHEMAS = 500;

/** The first schema in or under `roots` that is `wanted`. `view` chooses what stands for each, such as a pipe's end. */
export function findSchema(
  roots: readonly Schema[],
  wanted: (schema: Schema) => unknown,
  view: (schema: Schema) => Schema = (schema) => schema,
): Schema | undefined {
  const seen = new Set<unknown>();
  let level: unknown[] = [...roots];
  for (let depth = 0; level.length > 0 && (depth <= MAX_SEARCH_DEPTH || seen.size < FEW_SCHEMAS); depth++) {
    const next: unknown[] = [];
    for (const part of level.flat()) {
      if (!isSchemaOrCheck(part) || seen.has(part)) continue;
      seen.add(part);
      const schema = view(part as Schema);
      if (wanted(schema)) return schema;
      const def = definitionOf(schema);
      const parts = def.type === "object" ? [...Object.values(def.shape), def.catchall] : Object.values(def);
      next.push(wrappedBy(schema), ...parts);
    }
    level = next;
  }
  return undefined;
}
