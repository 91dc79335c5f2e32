import * as z from "zod";
import { laxConverter } from "./converter.js";

/**
 * Converts text to the schema's types by Pydantic's rules, at any depth, and then validates as the schema
 * does: `"false"` is false, `""` is not 0, `"1.5"` is no integer, and one text is a list of one.
 *
 * @example
 * lax(z.object({ done: z.boolean(), limit: z.int() })).parse({ done: "false", limit: "5" }); // { done: false, limit: 5 }
 */
export function lax<S extends z.core.$ZodType>(schema: S): z.ZodPreprocess<S> {
  return z.preprocess(laxConverter(schema), schema);
}
