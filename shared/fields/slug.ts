import * as z from "zod";
import { composed } from "./composed.js";
import { type NormalisedText, normalisedText } from "./normalised-text.js";
import { withLength } from "./text.js";

const LONGEST = 100;
const WORD = /[\p{L}\p{N}][\p{L}\p{N}\p{M}]*/gu;
// Letters of any script cannot be named in a portable pattern, so these shut out the rest of ASCII.
const ACCEPTS = /^[^\s!-/:-@[-`{-~]+(?:-[^\s!-/:-@[-`{-~]+)*$/;
const GIVES = /^[^\s!-/:-`{-~]+(?:-[^\s!-/:-`{-~]+)*$/;

function wordsOf(text: string): string[] {
  return text.match(WORD) ?? [];
}

/**
 * Words of any script joined by single hyphens, given back in lower case. At most 100 characters by default.
 *
 * @example
 * slug().parse("Hello-World"); // "hello-world"
 */
export function slug({ max = LONGEST }: { max?: number } = {}): NormalisedText {
  return normalisedText({
    accepts: ACCEPTS,
    normalise: (text) => {
      const lower = composed(text.toLowerCase());
      return wordsOf(lower).join("-") === lower ? lower : undefined;
    },
    gives: GIVES,
    message: "Must be letters and digits, with single hyphens between words",
    result: withLength(z.string(), 0, max),
    shown: { maxLength: max, examples: ["hello-world"] },
  });
}

/**
 * Makes what {@link slug} accepts from any text. It is empty if the text has no letter or digit.
 *
 * @example
 * toSlug("Hello, World!"); // "hello-world"
 */
export function toSlug(text: string, { max = LONGEST }: { max?: number } = {}): string {
  const plain = composed(text, "NFKC").replace(/['’\p{Default_Ignorable_Code_Point}]/gu, "");
  const joined = wordsOf(composed(plain.toLowerCase())).join("-");
  return [...joined].slice(0, max).join("").replace(/-$/, "");
}
