import { placesOf } from "../money/currencies.js";
import { type NormalisedText, normalisedText } from "./normalised-text.js";

/**
 * The ISO 4217 code of a currency in use, in any case, given back in upper case.
 *
 * @example
 * currencyCode().parse("eur"); // "EUR"
 */
export function currencyCode(): NormalisedText {
  return normalisedText({
    accepts: /^[A-Za-z]{3}$/,
    normalise: (code) => (placesOf(code.toUpperCase()) === undefined ? undefined : code.toUpperCase()),
    gives: /^[A-Z]{3}$/,
    message: "Must be a three-letter ISO 4217 currency code",
    shown: { description: "An ISO 4217 currency code", examples: ["EUR"] },
  });
}
