import * as z from "zod";
import { hasPassed } from "../cross-field.js";
import { runOnlyWhen } from "../introspect.js";
import { placesOf } from "../money/currencies.js";
import { DECIMAL_TEXT, Exact } from "../money/exact.js";
import { currencyCode } from "./currency-code.js";
import { type DecimalOptions, decimal, tooPrecise } from "./decimal.js";
import type { NormalisedText } from "./normalised-text.js";

type AmountKey<T> = { [Key in keyof T]-?: T[Key] extends string | null | undefined ? Key : never }[keyof T] &
  string;

/**
 * A check for an object that has `decimal()` amounts beside one `currency`. Each amount may have no more
 * places than the currency, and is given back with exactly that many. An absent or null one is passed over.
 *
 * @example
 * z.object({ price: decimal(), fee: decimal(), currency: currencyCode() }).check(inCurrency("price", "fee"));
 */
export function inCurrency<T extends { currency?: string | null | undefined }>(
  ...keys: NoInfer<AmountKey<T>>[]
): z.core.$ZodCheck<T> {
  const check = z.check<T>((payload) => {
    const amounts: Record<string, unknown> = payload.value;
    const places = placesOf(payload.value.currency ?? "");
    if (places === undefined) return;
    for (const key of keys) {
      const input = amounts[key];
      if (typeof input !== "string" || !hasPassed(payload, [key]) || !DECIMAL_TEXT.test(input)) continue;
      const amount = new Exact(input);
      if (amount.decimalPlaces() <= places) {
        amounts[key] = amount.toFixed(places);
        continue;
      }
      const { code, message } = tooPrecise(places);
      payload.issues.push({
        code: "custom",
        params: { code },
        message: `${message} in this currency`,
        path: [key],
        input,
        continue: true,
      });
    }
  });
  return runOnlyWhen(check, (payload) => hasPassed(payload, ["currency"]));
}

/**
 * An `amount` and its `currency`. The amount is given back with exactly the currency's places.
 *
 * @example
 * money().parse({ amount: "12.5", currency: "eur" }); // { amount: "12.50", currency: "EUR" }
 */
export function money(
  options: Omit<DecimalOptions, "places"> = {},
): z.ZodObject<{ amount: NormalisedText; currency: NormalisedText }, z.core.$strict> {
  return z.strictObject({ amount: decimal(options), currency: currencyCode() }).check(inCurrency("amount"));
}
