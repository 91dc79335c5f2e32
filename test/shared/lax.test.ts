import fc from "fast-check";
import { lax } from "mortise/shared";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { laxConverter } from "../../shared/lax/converter.js";

const ID = "0b9c1c52-7d0e-4a55-9b3a-5f2f6f1d8e47";
const NOON = "2031-05-06T12:00:00.000Z";

// biome-ignore format: one case a line
const converted = {
  "integers": [z.int(), [["1_000", 1000], ["\u00a012\n", 12], ["8.000", 8], ["-0", 0], [true, 1]]],
  "integers by a check": [z.number().int(), [["3", 3]]],
  "numbers": [z.number(), [["1_000.5", 1000.5], ["+.25", 0.25], ["2e-1", 0.2], [false, 0]]],
  "big integers": [z.bigint(), [["+9007199254740993", 9007199254740993n], [4, 4n]]],
  "booleans": [z.boolean(), [["oFf", false], ["Y", true], [0, false]]],
  "coerced booleans": [z.coerce.boolean(), [["false", false]]],
  "UUIDs": [z.uuid(), [[`{${ID}}`, ID], [`urn:uuid:${ID}`, ID], [ID.replaceAll("-", "").toUpperCase(), ID]]],
  "dates": [z.iso.date(), [["86400", "1970-01-02"], ["2031-05-06 00:00+05:00", "2031-05-06"]]],
  "times in UTC": [z.iso.datetime(), [
    ["2031-05-06_07:00−05:00", NOON], [new Date(NOON), NOON], ["-1", "1969-12-31T23:59:59.000Z"],
    ["2031-05-06T12:00:00,123456Z", "2031-05-06T12:00:00.123456Z"], ["1.5", "1970-01-01T00:00:01.500Z"],
    ["0050-01-01T01:00+01:00", "0050-01-01T00:00:00.000Z"],
  ]],
  "times with offsets": [z.iso.datetime({ offset: true }), [["2031-05-06 12:00+0530", "2031-05-06T12:00:00.000+05:30"]]],
  "local times": [z.iso.datetime({ local: true }), [["2031-05-06", "2031-05-06T00:00:00.000"]]],
  "times to the second": [z.iso.datetime({ precision: 0 }), [[NOON, "2031-05-06T12:00:00Z"]]],
  "times to the minute": [z.iso.datetime({ precision: -1 }), [[NOON, "2031-05-06T12:00Z"]]],
  "Date objects": [z.date(), [["2031-05-06T14:00:00.25+02:00", new Date("2031-05-06T12:00:00.250Z")], ["1970-01-01", new Date(0)]]],
  "times of day": [z.iso.time(), [[3600, "01:00:00"], ["09:30", "09:30:00"], ["09:30:00,5", "09:30:00.5"]]],
  "durations": [z.iso.duration(), [[90, "PT90S"], ["2d", "P2D"], ["1 day, 01:30:00", "P1DT1H30M0S"], ["P1W", "P1W"]]],
  "literals": [z.literal([1, "2", 2, false]), [["1", 1], ["2", "2"], ["no", false]]],
  "numeric enums": [z.enum({ Low: 1, High: 2 }), [["2", 2]]],
  "lists": [z.array(z.int()), [[["1", 2], [1, 2]], ["3", [3]]]],
  "one text as a list": [z.array(z.string()), [["a,b", ["a,b"]]]],
  "tuples": [z.tuple([z.boolean(), z.string()], z.int()), [[["y", "1", "2"], [true, "1", 2]]]],
  "sets": [z.set(z.int()), [[["1", "1", "2"], new Set([1, 2])]]],
  "maps": [z.map(z.int(), z.boolean()), [[{ 1: "on" }, new Map([[1, true]])]]],
  "records": [z.record(z.string(), z.number()), [[{ a: "1" }, { a: 1 }]]],
  "extra keys": [z.object({ a: z.string() }).catchall(z.int()), [[{ a: "1", b: "1" }, { a: "1", b: 1 }]]],
  "intersections": [z.object({ a: z.int() }).and(z.object({ b: z.boolean() })), [[{ a: "1", b: "1" }, { a: 1, b: true }]]],
  "wrappers": [z.int().nullable().readonly().default(7), [["1", 1], [null, null], [undefined, 7]]],
  "prefaults and fallbacks": [z.int().prefault(2).catch(-1), [["1", 1], [undefined, 2], ["x", -1]]],
  "transforms": [z.int().transform((n) => n + 1), [["1", 2]]],
  "codecs that take text": [z.stringbool({ truthy: ["si"] }), [["si", true]]],
  "open pipes": [z.unknown().pipe(z.int()), [["1", 1]]],
  "preprocessed numbers": [z.preprocess((v) => (v === "none" ? 0 : v), z.int()), [["none", 0], ["4", 4]]],
  "preprocessed lists": [z.preprocess((v) => String(v).split(";"), z.array(z.string())), [["a;b", ["a", "b"]]]],
  "unions that take the text": [z.union([z.int(), z.string()]), [["1", "1"]]],
  "unions, in order": [z.union([z.boolean(), z.int()]), [["1", true], ["2", 2], [1, 1]]],
  "unions, by their checks": [z.union([z.email(), z.int().max(0), z.boolean()]), [["1", true], ["-1", -1]]],
  "unions that normalise": [z.union([z.literal("me"), z.uuid()]), [[ID.toUpperCase(), ID]]],
  "tagged unions": [
    z.discriminatedUnion("v", [z.object({ v: z.literal(1), x: z.int() }), z.object({ v: z.literal(2), x: z.string() })]),
    [[{ v: "1", x: "5" }, { v: 1, x: 5 }], [{ v: "2", x: "5" }, { v: 2, x: "5" }]],
  ],
  "any JSON": [z.json(), [["1", "1"], [{ a: ["true"] }, { a: ["true"] }]]],
};

// biome-ignore format: one case a line
const refused = {
  "integers": [z.int(), ["1__0", "_1", "4.", "1e2", "٤٢", "9007199254740993", "1.00000000000000000001"]],
  "numbers": [z.number(), ["1e999", ".", "1_", "0b1", ["1"]]],
  "big integers": [z.bigint(), ["", "0x10", 2 ** 53, "9".repeat(5000)]],
  "booleans": [z.boolean(), [" true", "1.0", "constructor"]],
  "nullable numbers": [z.number().nullable(), ["", "null"]],
  "UUIDs": [z.uuid(), [` ${ID}`, `{${ID}`]],
  "dates": [z.iso.date(), [86_401, "2031-05-06T00:00:00.0001", "20310506"]],
  "times": [z.iso.datetime(), ["2031-05-06", "2031-05-06T24:00Z", "2031-05-06T12:00+24:00", "2e10", 1e15, Number.NaN, new Date("")]],
  "times past their precision": [z.iso.datetime({ precision: 0 }), ["2031-05-06T12:00:00.5Z"]],
  "Date objects": [z.date(), ["2031-05-06T12:00", "May 6", null]],
  "times of day": [z.iso.time(), ["3600", 86_400, "09:30+02:00"]],
  "durations": [z.iso.duration(), ["", "90", -1]],
  "lists": [z.array(z.int()), [1, null, "1,2"]],
};

describe.each(Object.entries(converted))("converts %s", (_, [schema, cases]) => {
  test.each(cases)("%o", (input, output) => expect(lax(schema).parse(input)).toStrictEqual(output));
});

test.each(Object.entries(refused))("refuses what is not among %s", (_, [schema, inputs]) => {
  expect(inputs.filter((input) => lax(schema).safeParse(input).success)).toEqual([]);
});

test("the schema's checks, messages and paths stand", () => {
  const schema = z.strictObject({
    sizes: z.array(z.int().min(5, "Five or more")),
    count: z.int(),
    limit: z.union([z.int().max(9), z.literal("all")]),
  });
  const { error } = lax(schema).safeParse({ sizes: ["7", "3"], count: "1.5", limit: "10", other: "1" });
  expect(error.issues).toMatchObject([
    { path: ["sizes", 1], message: "Five or more" },
    { path: ["count"], expected: "int" },
    { path: ["limit"], code: "too_big" },
    { code: "unrecognized_keys" },
  ]);
});

test("goes through recursive schemas, also those declared later", () => {
  const tree = z.object({
    size: z.int(),
    get children() {
      return z.array(branch).optional();
    },
  });
  const schema = lax(tree);
  const branch = z.lazy(() => tree);
  expect(schema.parse({ size: "1", children: [{ size: "2", children: [{ size: "3" }] }] })).toEqual({
    size: 1,
    children: [{ size: 2, children: [{ size: 3 }] }],
  });
});

test("a list that holds itself does not wrap a text for ever", () => {
  const nested = z.lazy(() => z.union([z.int(), z.array(nested)]));
  expect(lax(nested).parse(["1", ["2"]])).toEqual([1, [2]]);
  expect(lax(nested).safeParse("x").success).toBe(false);
});

test("works with asynchronous checks in a union", async () => {
  const option = z.object({ name: z.string().refine(async (name) => name !== "taken"), age: z.int() });
  const schema = lax(z.union([option, z.null()]));
  expect(await schema.parseAsync({ name: "free", age: "3" })).toEqual({ name: "free", age: 3 });
  expect((await schema.safeParseAsync({ name: "taken", age: "3" })).success).toBe(false);
});

test("a lax field stays optional or defaulted, and shows as its schema", () => {
  const schema = z.object({ a: lax(z.int().optional()), b: lax(z.boolean().default(true)) });
  expect(schema.parse({})).toStrictEqual({ b: true });
  const shown = z.toJSONSchema(schema, { io: "input" });
  expect(shown.properties.b).toEqual({ type: "boolean", default: true });
  expect(shown.required).toBeUndefined();
});

describe("laxConverter", () => {
  test("only converts, and changes neither its argument nor a prototype", () => {
    const convert = laxConverter(z.object({ a: z.int().default(1), b: z.int() }).catchall(z.array(z.int())));
    const given = Object.freeze(JSON.parse('{"b":"x","__proto__":"2"}'));
    const result = convert(given);
    expect(JSON.stringify(result)).toBe('{"b":"x","__proto__":[2]}');
    expect(Object.getPrototypeOf(result)).toBe(Object.prototype);
  });

  test("never throws, and converting twice changes nothing more", () => {
    const values = fc.oneof(fc.anything({ withDate: true }), fc.stringMatching(/^[-+\d:.TZ_ e]{1,24}$/));
    const converters = Object.values(converted).map(([schema]) => laxConverter(schema));
    const property = fc.property(values, (value) => {
      for (const convert of converters) expect(convert(convert(value))).toEqual(convert(value));
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });
});
