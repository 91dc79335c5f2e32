import * as z from "zod";

export interface TextOptions {
  /** The fewest characters, 1 if left out. With 0 the text may be empty. */
  min?: number;
  max?: number;
  /** Turns each run of white space, line breaks too, into one space. */
  collapse?: boolean;
  /** With false, white space at the ends stays, as Markdown and code need. It alone still counts as empty. */
  trim?: boolean;
}

/**
 * Trimmed text that is not empty. Its length is counted in code points, as Postgres counts it.
 *
 * @example
 * text({ max: 80 }).parse("  Buy milk "); // "Buy milk"
 */
export function text({ min = 1, max, collapse = false, trim = true }: TextOptions = {}): z.ZodString {
  // Blank text becomes empty, so that the least length refuses it.
  const given = trim ? z.string().trim() : z.string().overwrite((value) => (value.trim() ? value : ""));
  return withLength(collapse ? given.overwrite((value) => value.replace(/\s+/g, " ")) : given, min, max);
}

export function withLength(schema: z.ZodString, min: number, max: number | undefined): z.ZodString {
  const tooShort = min === 1 ? "Must not be empty" : `Must be at least ${min} characters`;
  const tooLong = `Must be at most ${max} ${max === 1 ? "character" : "characters"}`;
  const longEnough = min > 0 ? schema.min(min, tooShort) : schema;
  return max === undefined ? longEnough : longEnough.max(max, tooLong);
}
