import fc from "fast-check";
import { currencyCode, decimal, inCurrency, Money, money } from "mortise/shared";
import { expect, test } from "vitest";
import * as z from "zod";
import { mistakes } from "./json-schema.js";

const usd = (amount) => Money.of(amount, "USD");

test.each([
  [usd("0.1").plus(usd("0.2")), "0.30 USD"],
  [usd("1").minus(usd("1.01")), "-0.01 USD"],
  [usd("19.9900").times(3), "59.97 USD"],
  [usd("12345678901234567890123.45").times(1001n), "12358024580135802458013573.45 USD"],
  [usd("1").times("1.005"), "1.01 USD"],
  [usd("1").times("1.005", "half-even"), "1.00 USD"],
  [usd("1").times("1.009", "down"), "1.00 USD"],
  [usd("1").times("1.001", "up"), "1.01 USD"],
  [usd("-0.01").times("0.1"), "0.00 USD"],
  [Money.of("999", "JPY").percent("7.5"), "75 JPY"],
  [Money.fromMinorUnits(1234, "BHD"), "1.234 BHD"],
  [Money.sum([], "CLF"), "0.0000 CLF"],
  [usd("1").allocate([1, 1, 1]), "0.34 USD,0.33 USD,0.33 USD"],
  [usd("-0.05").allocate([0, "0.3", "0.7"]), "0.00 USD,-0.02 USD,-0.03 USD"],
])("works out case %#", (result, expected) => {
  expect(String(result)).toBe(expected);
});

test("compares by value", () => {
  expect([usd("9"), usd("10"), usd("11")].map((amount) => amount.compare(usd("10.0")))).toEqual([-1, 0, 1]);
});

test.each([
  () => usd("0.001"),
  () => usd("1e3"),
  () => usd(0.1),
  () => Money.of("1", "usd"),
  () => Money.fromMinorUnits("1.5", "USD"),
  () => usd("1").times(0.1),
  () => usd("1").plus(Money.of("1", "EUR")),
  () => usd("1").compare(Money.of("1", "EUR")),
  () => usd("1").allocate([0]),
  () => usd("1").allocate([2, -1]),
])("refuses %s", (work) => {
  expect(work).toThrow(RangeError);
});

test("shares add up, and each is within a cent of its due", () => {
  const weights = fc.array(fc.bigInt(0n, 1000n), { minLength: 1 }).filter((list) => list.some(Boolean));
  const property = fc.property(fc.bigInt(), weights, (cents, list) => {
    const shares = Money.fromMinorUnits(cents, "USD").allocate(list);
    const whole = list.reduce((a, b) => a + b);
    expect(Money.sum(shares, "USD").toMinorUnits()).toBe(cents);
    for (const [index, share] of shares.entries()) {
      expect((share.toMinorUnits() * whole - cents * list[index]) / whole).toBe(0n);
    }
  });
  fc.assert(property, { seed: 1 });
});

test("a Money is what money() takes and what JSON holds", () => {
  expect(money().parse(usd("2"))).toEqual({ amount: "2.00", currency: "USD" });
  expect(JSON.stringify(usd("2"))).toBe('{"amount":"2.00","currency":"USD"}');
});

const product = z
  .object({ name: z.string(), price: decimal(), salePrice: decimal().nullish(), currency: currencyCode() })
  .check(inCurrency("price", "salePrice"));

test("amounts beside one currency get its places", () => {
  const row = { name: "Tea", price: "12.5000", salePrice: null, currency: "eur" };
  expect(product.parse(row)).toEqual({ ...row, price: "12.50", currency: "EUR" });
  expect(z.compile(product).parse(row).price).toBe("12.50");
  expect(row.price).toBe("12.5000");
});

test.each([
  [{ price: "1", salePrice: "0.5", currency: "JPY" }, ["name: invalid_type", "salePrice: too_precise"]],
  [
    { name: "", price: "x", salePrice: "0.5", currency: "JPY" },
    ["price: invalid_format", "salePrice: too_precise"],
  ],
  [{ name: "", price: "0.555", currency: "ABC" }, ["currency: invalid_format"]],
  [null, [": invalid_type"]],
])("names the amount at fault in %o", (input, expected) => {
  expect(mistakes(product, input)).toEqual(expected);
});
