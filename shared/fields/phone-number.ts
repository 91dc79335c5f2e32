import type { CountryCode } from "libphonenumber-js/max";
import { parsePhoneNumberFromString } from "#phone-numbers";
import { type NormalisedText, normalisedText } from "./normalised-text.js";

/**
 * A phone number that exists in its country's plan, given back in E.164. It must begin with `+` unless
 * `country` says how to read a national one. An extension is refused, since E.164 would lose it.
 *
 * @example
 * phoneNumber({ country: "GB" }).parse("020 7946 0958"); // "+442079460958"
 */
export function phoneNumber({ country }: { country?: CountryCode } = {}): NormalisedText {
  return normalisedText({
    accepts: /^[^A-Za-z]{4,40}$/,
    normalise: (text) => {
      // A number copied from a contact card often has marks of direction around it.
      const plain = text
        .normalize("NFKC")
        .replace(/\p{Cf}/gu, "")
        .replace(/^\(\+/, "+(");
      const phone = parsePhoneNumberFromString(plain, { defaultCountry: country, extract: false });
      return phone?.isValid() && !phone.ext ? phone.number : undefined;
    },
    gives: /^\+[1-9][0-9]+$/,
    message: country
      ? "Must be a valid phone number"
      : "Must be a valid phone number, beginning with + and its country code",
    shown: { description: "A phone number, kept in E.164 form", examples: ["+12025550123"] },
    limits: { forms: ["in international form", ...(country ? [`in the national form of ${country}`] : [])] },
  });
}
