import * as z from "zod";
import { definitionOf, delegateJsonSchema, originalOf, rebuild, type Schema } from "../introspect.js";

/**
 * Takes any value and shows in JSON Schema as the output of `schema`. It ends a pipe whose value has been
 * checked already, where the schema itself would run its transforms a second time.
 */
export function shownAs(schema: Schema): z.ZodType {
  const standIn = rebuild(z.custom(), { shownAs: schema });
  delegateJsonSchema(standIn, schema);
  return standIn;
}

/** The schema that says what comes out of a pipe or a stand-in. */
export function outputSideOf(schema: Schema): Schema | undefined {
  const def = definitionOf(schema);
  return def.type === "pipe" ? def.out : originalOf(schema);
}
