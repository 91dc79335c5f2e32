const MAX_RUN_LENGTH = 128;
// The two half-width sound marks of Japanese are letters that NFKC turns into marks.
const MARKS = /[\p{M}\uff9e\uff9f]{1,129}/gu;

/**
 * `text.normalize(form)`, for text of any length. Sorting a run of marks takes quadratic time, so text with a
 * longer run than any writing has is left as it is.
 */
export function composed(text: string, form: "NFC" | "NFKC" = "NFC"): string {
  for (const [run] of text.matchAll(MARKS)) if (run.length > MAX_RUN_LENGTH) return text;
  return text.normalize(form);
}
