import * as z from "zod";
import { type NormalisedText, normalisedText } from "./normalised-text.js";

/**
 * A card number of 12 to 19 digits that passes the Luhn check, given back without spaces or hyphens.
 *
 * @example
 * cardNumber().parse("4242 4242 4242 4242"); // "4242424242424242"
 */
export function cardNumber(): NormalisedText {
  const card = z.creditCard();
  return normalisedText({
    accepts: /^[0-9](?:[\s-]?[0-9]){11,18}$/,
    normalise: (text) => card.safeParse(text.replace(/[\s-]/g, "")).data,
    gives: /^[0-9]{12,19}$/,
    message: "Must be a valid card number",
    shown: { description: "A payment card number", examples: ["4242424242424242"] },
  });
}
