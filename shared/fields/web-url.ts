import * as z from "zod";
import { type NormalisedText, normalisedText } from "./normalised-text.js";
import { withLength } from "./text.js";

/**
 * An http or https address with no user name or password, given back as a browser would write it.
 * It may name any host, a private one too: it is safe to link to, which does not make it safe to fetch.
 *
 * @example
 * webUrl().parse("HTTPS://Example.com"); // "https://example.com/"
 */
export function webUrl({ max = 2048 }: { max?: number } = {}): NormalisedText {
  return normalisedText({
    accepts: /^[Hh][Tt][Tt][Pp][Ss]?:\/\/[^\s\\/][^\s\\]*$/,
    normalise: (text) => {
      // Reading a long host takes quadratic time, and text of this length fails the check of the result anyway.
      if (text.length > 2 * max) return text;
      try {
        const url = new URL(text);
        return url.username || url.password ? undefined : url.href;
      } catch {
        return undefined;
      }
    },
    gives: /^https?:\/\//,
    message: "Must be an http or https address, without a user name or password",
    result: withLength(z.string(), 0, max),
    shown: { format: "uri", maxLength: max, examples: ["https://example.com/"] },
  });
}
