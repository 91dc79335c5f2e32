import * as z from "zod";
import { isoTime } from "./iso-time.js";

/**
 * For output schemas: the handler returns a `Date`, and the caller gets ISO 8601 text in UTC.
 *
 * @example
 * p.public.output(timestamp()).query(({ ctx }) => ctx.now());
 */
export function timestamp(): z.ZodCodec<z.ZodDate, z.ZodISODateTime> {
  return z.codec(z.date(), z.iso.datetime(), {
    decode: (date) =>
      date.toISOString === Date.prototype.toISOString ? isoTime(date.getTime()) : date.toISOString(),
    encode: (text) => new Date(text),
  });
}
