import { type NormalisedText, normalisedText } from "./normalised-text.js";

/**
 * A colour of 3 or 6 hex digits, with or without `#`, given back as `#rrggbb`. `alpha` admits 4 and 8 too.
 *
 * @example
 * hexColor().parse("#F80"); // "#ff8800"
 */
export function hexColor({ alpha = false }: { alpha?: boolean } = {}): NormalisedText {
  return normalisedText({
    accepts: alpha ? /^#?(?:[0-9A-Fa-f]{3,4}|(?:[0-9A-Fa-f]{2}){3,4})$/ : /^#?(?:[0-9A-Fa-f]{3}){1,2}$/,
    normalise: (text) => {
      const digits = text.replace("#", "").toLowerCase();
      return `#${digits.length <= 4 ? digits.replace(/./g, "$&$&") : digits}`;
    },
    gives: alpha ? /^#(?:[0-9a-f]{2}){3,4}$/ : /^#[0-9a-f]{6}$/,
    message: "Must be a hex colour, written as #rrggbb or #rgb",
    shown: { examples: ["#ff8800"] },
  });
}
