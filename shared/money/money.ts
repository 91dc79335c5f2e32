import type { Decimal } from "decimal.js";
import { placesOf } from "./currencies.js";
import { DECIMAL_TEXT, Exact } from "./exact.js";

/** `half-up` takes a tie away from zero and `half-even` to the even digit; `down` and `up` go by size. */
export type Rounding = "half-up" | "half-even" | "down" | "up";

const MODES: Record<Rounding, Decimal.Rounding> = {
  "half-up": Exact.ROUND_HALF_UP,
  "half-even": Exact.ROUND_HALF_EVEN,
  down: Exact.ROUND_DOWN,
  up: Exact.ROUND_UP,
};

function exact(value: string | number | bigint): Decimal {
  const isExact = typeof value === "number" ? Number.isSafeInteger(value) : DECIMAL_TEXT.test(String(value));
  if (!isExact) throw new RangeError("Expected a decimal number as text, or a whole number.");
  return new Exact(String(value));
}

function placesIn(currency: string): number {
  const places = placesOf(currency);
  if (places === undefined) throw new RangeError("Expected an ISO 4217 currency code in upper case.");
  return places;
}

/**
 * An exact amount in one currency. It never changes, and has the shape that `money()` parses and gives.
 * Its methods throw a RangeError on a fractional `number`, which is a float, and on a mix of currencies.
 *
 * @example
 * const bill = Money.of("19.99", "EUR").times(3);
 * bill.plus(bill.percent("7.5")).amount; // "64.47"
 */
export class Money {
  /** With exactly the currency's places: `"19.90"`, or `"1990"` in yen. */
  readonly amount: string;
  readonly currency: string;

  private constructor(amount: Decimal, currency: string) {
    const places = placesIn(currency);
    if (amount.decimalPlaces() > places)
      throw new RangeError(`The amount has more than its currency's ${places} places.`);
    this.amount = amount.toFixed(places);
    this.currency = currency;
    Object.freeze(this);
  }

  /** Zeros past the currency's places, as a `numeric` column gives them, are dropped. Other digits throw. */
  static of(amount: string, currency: string): Money {
    return new Money(exact(amount), currency);
  }

  /** From a count of cents, or of whatever the currency's smallest unit is. */
  static fromMinorUnits(units: string | number | bigint, currency: string): Money {
    return new Money(exact(units).times(`1e-${placesIn(currency)}`), currency);
  }

  static sum(amounts: readonly Money[], currency: string): Money {
    return amounts.reduce((total, amount) => total.plus(amount), Money.of("0", currency));
  }

  toMinorUnits(): bigint {
    return BigInt(this.amount.replace(".", ""));
  }

  plus(other: Money): Money {
    return new Money(exact(this.amount).plus(this.#amountOf(other)), this.currency);
  }

  minus(other: Money): Money {
    return new Money(exact(this.amount).minus(this.#amountOf(other)), this.currency);
  }

  /** Rounds once, to the currency's places. */
  times(factor: string | number | bigint, rounding: Rounding = "half-up"): Money {
    const product = exact(this.amount).times(exact(factor));
    return new Money(product.toDecimalPlaces(placesIn(this.currency), MODES[rounding]), this.currency);
  }

  percent(rate: string | number, rounding: Rounding = "half-up"): Money {
    return this.times(exact(rate).times("0.01").toFixed(), rounding);
  }

  /** Shares in proportion to the weights that add up exactly. Spare cents go to the largest remainders. */
  allocate(weights: readonly (string | number | bigint)[]): Money[] {
    const parts = weights.map(exact);
    const whole = parts.reduce((total, part) => total.plus(part), exact(0));
    if (whole.isZero() || parts.some((part) => part.lt(0))) {
      throw new RangeError("Weights must not be negative, and one must be more than zero.");
    }
    const units = exact(this.toMinorUnits());
    const shares = parts.map((part) => {
      const scaled = units.times(part);
      return { units: scaled.divToInt(whole), remainder: scaled.mod(whole).abs() };
    });
    const spare = shares.reduce((left, share) => left.minus(share.units), units);
    const neediest = shares.toSorted((a, b) => b.remainder.comparedTo(a.remainder));
    for (const share of neediest.slice(0, spare.abs().toNumber()))
      share.units = share.units.plus(Exact.sign(spare));
    return shares.map((share) => Money.fromMinorUnits(share.units.toFixed(), this.currency));
  }

  /** -1, 0 or 1, as this is less than, equal to or more than the other. */
  compare(other: Money): number {
    return exact(this.amount).comparedTo(this.#amountOf(other));
  }

  toString(): string {
    return `${this.amount} ${this.currency}`;
  }

  #amountOf(other: Money): string {
    if (other.currency !== this.currency) throw new RangeError("The amounts are in different currencies.");
    return other.amount;
  }
}
