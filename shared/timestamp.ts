import * as z from "zod";

/**
 * For output schemas: the handler returns a `Date`, and the caller gets ISO 8601 text in UTC.
 *
 * @example
 * p.public.output(timestamp()).query(({ ctx }) => ctx.now());
 */
export function timestamp(): z.ZodCodec<z.ZodDate, z.ZodISODateTime> {
  return z.codec(z.date(), z.iso.datetime(), {
    decode: (date) => date.toISOString(),
    encode: (text) => new Date(text),
  });
}
