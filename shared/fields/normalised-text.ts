import * as z from "zod";
import { type PublishedLimits, publishedLimits } from "./published-limits.js";

/** Text that may be written in several ways and is given back in one. */
export type NormalisedText = z.ZodPipe<z.ZodString, z.ZodString>;

interface Format {
  /** What the trimmed input must match. Patterns are published, so they use no flags and no `\p`. */
  accepts: RegExp;
  /** Gives the one way to write the value, or undefined to refuse it. */
  normalise: (text: string) => string | undefined;
  gives: RegExp;
  message: string;
  /** Checks on the normalised text. */
  result?: z.ZodString;
  /** JSON Schema keywords for both sides. */
  shown: z.GlobalMeta;
  /** What `normalise` demands of the input beyond `accepts`, where an option changes that. */
  limits?: PublishedLimits;
}

/** A pipe, so that JSON Schema shows what is accepted for input and what is given for output. */
export function normalisedText({
  accepts,
  normalise,
  gives,
  message,
  result = z.string(),
  shown,
  limits = {},
}: Format): NormalisedText {
  const given = z.string().check((payload) => {
    const text = payload.value.trim();
    const value = accepts.test(text) ? normalise(text) : undefined;
    if (value !== undefined) payload.value = value;
    else
      payload.issues.push({
        code: "custom",
        params: { code: "invalid_format" },
        message,
        input: payload.value,
      });
  });
  return given
    .meta({ ...shown, ...publishedLimits(limits), pattern: accepts.source })
    .pipe(result.meta({ ...shown, pattern: gives.source }));
}
