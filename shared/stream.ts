import * as z from "zod";
import { definitionOf, rebuild, type Schema } from "./introspect.js";

/**
 * The output of a query or mutation whose handler is an async generator. The caller gets an async iterable, and each
 * value is checked against `value`. The handler runs once, after the middleware has committed, and in no transaction.
 *
 * @example
 * p.signedIn.output(stream(z.string())).mutation(async function* () {
 *   yield "Hello";
 * });
 */
export function stream<Value extends z.ZodType>(
  value: Value,
): z.ZodType<AsyncIterable<z.output<Value>, void, unknown>, AsyncIterable<z.input<Value>>> {
  return rebuild(z.custom<never>(), { streamOf: value });
}

/** The schema of each value, if `stream` made `schema`. */
export function streamedBy(schema: Schema): z.ZodType | undefined {
  return Reflect.get(definitionOf(schema), "streamOf");
}
