import * as z from "zod";
import { originalOf, rebuild, type Schema } from "../introspect.js";

/**
 * Takes any value and shows in JSON Schema as the output of `schema`. It ends a pipe whose value has been
 * checked already, where the schema itself would run its transforms a second time.
 */
export function shownAs(schema: Schema): z.ZodType {
  const standIn = rebuild(z.custom(), { shownAs: schema });
  standIn._zod.processJSONSchema = (context, _json, params) => {
    z.core.processSchema(schema, context, params);
    const entry = context.seen.get(standIn);
    if (entry) entry.ref = schema;
  };
  z.util.defineLazy(standIn._zod, "optout", () => schema._zod.optout);
  return standIn;
}

/** The schema that says what comes out of a pipe or a stand-in. */
export function outputSideOf(schema: Schema): Schema | undefined {
  return schema instanceof z.core.$ZodPipe ? schema._zod.def.out : originalOf(schema);
}
