import fc from "fast-check";
import * as kit from "mortise/shared";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { mistakes, published } from "./json-schema.js";

const now = () => new Date("2030-02-28T23:59:59Z");
const same = (value) => [value, value];

// biome-ignore format: a field, then what it takes and gives, then what it refuses
const fields = {
  text: [kit.text({ max: 3 }), [[" a ", "a"], same("😀😀😀")], ["", " \n ", "abcd", 12345]],
  "collapsed text": [kit.text({ min: 3, collapse: true }), [["a \n\t b", "a b"]], ["😀😀", "  xy  "]],
  "text that may be empty": [kit.text({ min: 0 }), [[" ", ""]], [12345]],
  username: [kit.username(), [[" Zoe\u0308 ", "Zoë"], same("علی\u200cرضا")], ["me@home", " ", "ad\u200bmin", "a\nb", "\u202eevil", "x".repeat(65)]],
  slug: [kit.slug({ max: 12 }), [["Hello-2", "hello-2"], same("привет-мир"), same("हिन्दी"), same("𠮷田")], ["two words", "a--b", "-lead", "a/b", "a_b", "😀😀", "a—b", "", "thirteen-long"]],
  tagList: [kit.tagList({ max: 2, maxLength: 5 }), [["A, b ,a,", ["a", "b"]], [["X  y", "x y,z"], ["x y", "z"]], ["猫、犬", ["猫", "犬"]], ["", []]], ["one,two,three", ["toolong"], [12345], null]],
  phoneNumber: [kit.phoneNumber(), [["+1 (202) 555-0123", "+12025550123"], ["\u202a+44 20 7946 0958\u202c", "+442079460958"], ["(+64) 9 379 2020", "+6493792020"]], ["2025550123", "+1 202 555", "+1 555 555 5555", "call +12025550123", "+12025550123 #45"]],
  "national phoneNumber": [kit.phoneNumber({ country: "GB" }), [["020 7946 0958", "+442079460958"], same("+12025550123")], ["020 79"]],
  countryCode: [kit.countryCode(), [["nz", "NZ"], same("AQ"), same("XK")], ["UK", "ZZ", "NZL", "ß"]],
  currencyCode: [kit.currencyCode(), [["jpy", "JPY"]], ["ABC", "XXX", "XAU", "€"]],
  hexColor: [kit.hexColor(), [["#F80", "#ff8800"], ["00AAff", "#00aaff"]], ["#ff88", "#ff880080", "#ggg", "orange"]],
  "hexColor with alpha": [kit.hexColor({ alpha: true }), [["#F808", "#ff880088"], same("#ff880080"), same("#ff8800")], ["#ff880"]],
  webUrl: [kit.webUrl({ max: 40 }), [["HTTPS://Example.COM:443", "https://example.com/"], same("http://localhost:3000/a?b#c")], ["javascript:alert(1)", "ftp://example.com", "example.com", "http:example.com", "https://me:pw@example.com", "https://exa\nmple.com", "https://[::", `https://example.com/${"é".repeat(5)}`]],
  cardNumber: [kit.cardNumber(), [["4242 4242-4242 4242", "4242424242424242"], same("378282246310005")], ["4242424242424241", "4242", 4242424242424242]],
  coordinates: [kit.coordinates(), [same({ latitude: -90, longitude: 180 })], [{ latitude: 90.1, longitude: 0 }, { latitude: 0 }]],
  unixTime: [kit.unixTime(), [[86_400.25, "1970-01-02T00:00:00.250Z"], [-1, "1969-12-31T23:59:59.000Z"]], [1_700_000_000_000, -1e12, "soon"]],
  "unixTime in milliseconds": [kit.unixTime({ unit: "milliseconds" }), [[1500, "1970-01-01T00:00:01.500Z"]], [1e16]],
  jsonText: [kit.jsonText(), [['{"a":[1,null,"😀"]}', { a: [1, null, "😀"] }]], ["{broken", "", '"\\u0000"', '{"\\ud800":1}', "[".repeat(65) + "]".repeat(65), "1e999"]],
  "typed jsonText": [kit.jsonText(z.object({ n: z.int().default(1) })), [["{}", { n: 1 }]], ['{"n":"1"}']],
  dateRange: [kit.dateRange({ maxDays: 2 }), [same({ start: "2030-02-28", end: "2030-03-01" }), same({ start: "2030-01-01", end: "2030-01-01" })], [{ start: "2030-01-02", end: "2030-01-01" }, { start: "2030-01-01", end: "2030-01-03" }, { start: "0000-12-31", end: "0001-01-01" }]],
  birthDate: [kit.birthDate({ minAge: 18, now }), [same("2012-02-28")], ["2012-02-29", "2012-03-01", "2031-01-01", "2001-02-29", "0000-01-01"]],
  decimal: [kit.decimal(), [["+007.50", "7.50"], [".5", "0.5"], ["-0.0", "0.0"], same("999999999999999.000000000000000000001")], [19.99, "1e3", "1,000", "NaN", "0x10", "", "1000000000000000"]],
  "bounded decimal": [kit.decimal({ places: 2, positive: true, max: "9.5" }), [["1", "1.00"], ["9.5000", "9.50"]], ["0.00", "-1", "9.51", "1.005"]],
  money: [kit.money({ min: "0" }), [[{ amount: "5", currency: "kwd" }, { amount: "5.000", currency: "KWD" }], [{ amount: "5.00", currency: "JPY" }, { amount: "5", currency: "JPY" }]], [{ amount: "5.5", currency: "JPY" }, { amount: "-1", currency: "USD" }, { amount: 5, currency: "USD" }]],
  secret: [kit.secret(z.string().min(8)), [["long enough", new kit.Secret("long enough")]], ["hunter2"]],
};

describe.each(Object.entries(fields))("%s", (_, [schema, accepted, refused]) => {
  test("normalises, plainly, under lax and compiled", () => {
    for (const variant of [schema, kit.lax(schema), z.compile(schema)]) {
      expect(accepted.map(([input]) => variant.parse(input))).toEqual(accepted.map(([, output]) => output));
    }
  });

  test("refuses, without repeating the value", () => {
    for (const input of refused) {
      const { error } = schema.safeParse(input);
      expect(error?.issues, JSON.stringify(input)).toHaveLength(1);
      if (String(input).length > 3) expect(error.issues[0].message).not.toContain(String(input));
    }
  });

  test("matches the JSON Schema that it publishes, and its examples are good", () => {
    expect(accepted.map(([input]) => input).flatMap(published(schema, "input"))).toEqual([]);
    expect(accepted.map(([input]) => schema.parse(input)).flatMap(published(schema, "output"))).toEqual([]);
    for (const example of z.toJSONSchema(schema, { io: "input" }).examples ?? []) {
      expect(mistakes(schema, example)).toEqual([]);
    }
  });

  test("never throws", () => {
    const values = fc.oneof(fc.anything(), fc.string({ unit: "binary" }));
    fc.assert(
      fc.property(values, (value) => "success" in kit.lax(schema).safeParse(value)),
      { seed: 1 },
    );
  });
});

test("output shows the normalised form, and input keeps a default", () => {
  expect(published(kit.countryCode(), "output")("nz")).not.toEqual([]);
  expect(published(kit.decimal({ places: 2 }), "output")("1.5")).not.toEqual([]);
  expect(published(kit.tagList(), "output")("a,b")).not.toEqual([]);
  expect(z.toJSONSchema(kit.currencyCode().default("EUR"), { io: "input" }).default).toBe("EUR");
});

test("text from a query reaches the fields under lax", () => {
  const schema = z.object({
    at: kit.unixTime(),
    place: kit.coordinates(),
    tags: kit.tagList(),
    born: kit.birthDate(),
  });
  const query = {
    at: "0",
    place: { latitude: "1.5", longitude: "-2" },
    tags: "a,b",
    born: "1990-01-01T00:00:00",
  };
  expect(kit.lax(schema).parse(query)).toEqual({
    at: "1970-01-01T00:00:00.000Z",
    place: { latitude: 1.5, longitude: -2 },
    tags: ["a", "b"],
    born: "1990-01-01",
  });
});

test("mistakes land on their field, with their code", () => {
  expect(mistakes(kit.dateRange(), { start: "2030-01-02", end: "2030-01-01" })).toEqual(["end: too_small"]);
  expect(mistakes(kit.dateRange(), { start: "soon", end: "2030-01-01" })).toEqual(["start: invalid_format"]);
  expect(mistakes(kit.birthDate({ minAge: 18, now }), "2020-01-01")).toEqual([": too_young"]);
  expect(mistakes(kit.birthDate({ minAge: 18, now }), "2040-01-01")).toEqual([": too_big"]);
  expect(mistakes(kit.jsonText(z.object({ n: z.int() })), "{}")).toEqual(["n: invalid_type"]);
});

test("a Unix time can be written as well as read", () => {
  expect(z.invertCodec(kit.unixTime()).parse("1970-01-02T00:00:00Z")).toBe(86_400);
});

test.each([
  ["  Don’t panic: it's 42! ", "dont-panic-its-42"],
  ["Crème Brûlée", "crème-brûlée"],
  ["東京、２０３０", "東京-2030"],
  ["❤️ 🎉", ""],
  [`${"a".repeat(99)} b`, "a".repeat(99)],
])("toSlug(%j)", (title, slug) => {
  expect(kit.toSlug(title)).toBe(slug);
});

test("slug() takes whatever toSlug makes, unchanged", () => {
  const schema = kit.slug({ max: 8 });
  const texts = fc.oneof(fc.string({ unit: "binary" }), fc.string({ unit: "grapheme" }));
  const property = fc.property(texts, (text) => {
    const made = kit.toSlug(text, { max: 8 });
    return made === "" || schema.parse(made) === made;
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test("an address far past its limit is too long, without being read", () => {
  expect(mistakes(kit.webUrl({ max: 20 }), `http://[${"a".repeat(40)}`)).toEqual([": too_big"]);
});
