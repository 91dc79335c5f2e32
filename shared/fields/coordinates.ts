import * as z from "zod";

function degrees(limit: number): z.ZodNumber {
  const message = `Must be between -${limit} and ${limit}`;
  return z.number().min(-limit, message).max(limit, message);
}

/**
 * A place on Earth, as `latitude` and `longitude` in decimal degrees.
 *
 * @example
 * coordinates().parse({ latitude: 51.5, longitude: -0.12 });
 */
export function coordinates(): z.ZodObject<
  { latitude: z.ZodNumber; longitude: z.ZodNumber },
  z.core.$strict
> {
  return z.strictObject({
    latitude: degrees(90).describe("Degrees north of the equator"),
    longitude: degrees(180).describe("Degrees east of Greenwich"),
  });
}
