import { definitionOf, isSchemaOrCheck, type Schema, wrappedBy } from "../../../shared/introspect.js";

// A recursive schema may make new schemas for ever as it is read.
const MAX_SEARCH_DEPTH = 12;

/** The first schema in or under `roots` that is `wanted`. `view` chooses what stands for each, such as a pipe's end. */
export function findSchema(
  roots: readonly Schema[],
  wanted: (schema: Schema) => unknown,
  view: (schema: Schema) => Schema = (schema) => schema,
): Schema | undefined {
  const seen = new Set<unknown>();
  let level: unknown[] = [...roots];
  for (let depth = 0; depth <= MAX_SEARCH_DEPTH; depth++) {
    const next: unknown[] = [];
    for (const part of level.flat()) {
      if (!isSchemaOrCheck(part) || seen.has(part)) continue;
      seen.add(part);
      const schema = view(part as Schema);
      if (wanted(schema)) return schema;
      const def = definitionOf(schema);
      next.push(wrappedBy(schema), ...Object.values(def.type === "object" ? def.shape : def));
    }
    level = next;
  }
  return undefined;
}
