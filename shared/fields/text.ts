import * as z from "zod";

export interface TextOptions {
  /** The fewest characters, 1 if left out. With 0 the text may be empty. */
  min?: number;
  max?: number;
  /** Turns each run of white space, line breaks too, into one space. */
  collapse?: boolean;
}

/** Trimmed text that is not empty. Its length is counted in code points, as Postgres counts it. */
export function text({ min = 1, max, collapse = false }: TextOptions = {}): z.ZodString {
  const trimmed = z.string().trim();
  return withLength(collapse ? trimmed.overwrite((value) => value.replace(/\s+/g, " ")) : trimmed, min, max);
}

export function withLength(schema: z.ZodString, min: number, max: number | undefined): z.ZodString {
  const tooShort = min === 1 ? "Must not be empty" : `Must be at least ${min} characters`;
  const tooLong = `Must be at most ${max} ${max === 1 ? "character" : "characters"}`;
  const longEnough = min > 0 ? schema.min(min, tooShort) : schema;
  return max === undefined ? longEnough : longEnough.max(max, tooLong);
}
