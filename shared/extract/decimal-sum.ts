import { narrowInteger } from "../jq/values/json.js";
import { Refusal } from "./failure.js";

type Numeric = number | bigint;

const MILLIONTHS = 1e6;
/** Below this, a count of millionths has at most 15 digits, all of which a double keeps. */
const MAX_QUICK = 1e15;

/** The sum, if every item is a whole number of millionths, as prices are. */
export function quickSum(items: unknown[]): number | undefined {
  let total = 0;
  for (const item of items) {
    if (typeof item !== "number") return undefined;
    const units = Math.round(item * MILLIONTHS);
    total += units;
    if (units / MILLIONTHS !== item || Math.abs(units) + Math.abs(total) >= MAX_QUICK) return undefined;
  }
  return total / MILLIONTHS;
}

/** Adds numbers as the decimals that they are written as, so that 0.1 and 0.2 make 0.3. */
export function exactSum(items: Numeric[]): Numeric {
  let total = 0n;
  let scale = 0;
  for (const item of items) {
    if (typeof item === "number" && !Number.isFinite(item)) throw new Refusal("sum needs finite numbers");
    const [digits = "", exponent = "0"] = String(item).split("e");
    const [whole = "", fraction = ""] = digits.split(".");
    const places = fraction.length - Number(exponent);
    if (places > scale) {
      total *= 10n ** BigInt(places - scale);
      scale = places;
    }
    total += BigInt(whole + fraction) * 10n ** BigInt(scale - places);
  }
  const unit = 10n ** BigInt(scale);
  if (total % unit === 0n) return narrowInteger(total / unit);
  const sum = Number(`${total}e-${scale}`);
  if (Math.abs(sum) > Number.MAX_SAFE_INTEGER) throw new Refusal("sum would round an integer past 2^53");
  return sum;
}
