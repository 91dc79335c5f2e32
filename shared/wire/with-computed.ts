import * as z from "zod";
import { keysOf, lazyShape, rebuild, type Schema, withMetadataOf } from "../introspect.js";
import { shownAs } from "./shown-as.js";
import type { Flatten } from "./wire-names.js";

/**
 * An output schema with fields worked out from the others. The handler returns what `schema` takes;
 * `compute` is given its result, and what `compute` returns is checked by `fields`.
 *
 * @example
 * withComputed(z.object({ side: z.int() }), { area: z.int() }, ({ side }) => ({ area: side * side }));
 */
export function withComputed<S extends z.ZodObject, Fields extends z.core.$ZodShape>(
  schema: S,
  fields: Fields,
  compute: (value: z.output<S>) => z.input<z.ZodObject<Fields>>,
): z.ZodType<Flatten<Omit<z.output<S>, keyof Fields> & z.output<z.ZodObject<Fields>>>, z.input<S>> {
  const computed = z.object(fields);
  const shape = lazyShape(
    [schema, computed].flatMap((part: z.ZodObject) =>
      keysOf(part).map((key): [string, () => Schema] => [key, () => part.shape[key]]),
    ),
  );
  const extended: z.ZodType = schema.transform((value, { issues }) => {
    const result = computed.safeParse(compute(value));
    for (const issue of result.error?.issues ?? [])
      issues.push({ ...issue, input: undefined } as z.core.$ZodRawIssue);
    return { ...value, ...result.data };
  });
  return extended.pipe(shownAs(withMetadataOf(rebuild(schema, { shape }), schema, "examples"))) as never;
}
