import { computed, type Extracted, field, jq, model, parseJson, transforms } from "mortise/extract";
import { expect, test } from "vitest";
import { z } from "zod";

const Item = model({ sku: jq(".sku", z.string()) });
const Order = model({
  email: jq(".customer.email", z.email()).transform(transforms.trim).transform(transforms.lower),
  total: jq(".items[].price", z.number()).many().transform(transforms.sum),
  label: computed((order) => `ORDER-${order.id}`, z.string()),
  counts: model({ items: jq(".items | length", z.int()) }),
  first: jq(".items[0]", Item),
  items: jq(".items[]", Item).many(),
  note: jq(".note", z.string()).transform(transforms.trim).optional(),
  tags: jq(".tags", z.array(z.string())).default([]),
});
const order = {
  id: 7,
  customer: { email: " Ada@Example.com" },
  items: [
    { sku: "a", price: 2 },
    { sku: "b", price: 3 },
  ],
};

function errorsOf(result: { ok: true } | { ok: false; errors: unknown[] }) {
  return result.ok ? [] : result.errors;
}

test("extracts a nested record", () => {
  const value: Extracted<typeof Order> = {
    email: "ada@example.com",
    total: 5,
    label: "ORDER-7",
    counts: { items: 2 },
    first: { sku: "a" },
    items: [{ sku: "a" }, { sku: "b" }],
    tags: [],
  };
  expect(Order.extract(order)).toStrictEqual({ ok: true, value });
});

test("lists every failed field, with its path, stage and expression", () => {
  const result = Order.extract({ customer: "hunter2", items: [{ sku: "a", price: "hunter2" }, { sku: 1 }] });
  expect(errorsOf(result)).toMatchObject([
    {
      path: ["email"],
      stage: "resolve",
      expression: ".customer.email",
      message: 'Cannot index string with string ("email")',
    },
    { path: ["total"], stage: "transform", message: "sum needs numbers, but got string" },
    { path: ["items", 1, "sku"], stage: "validate", expression: ".sku" },
  ]);
  expect(JSON.stringify(result)).not.toContain("hunter2");
});

test.each([
  ["several values", jq("range(infinite)"), "got several"],
  ["several values, though optional", jq("1, 2").optional(), "got several"],
  ["no value", jq("empty"), "got none"],
  ["a promise", computed(() => Promise.reject(new Error("late"))), "synchronous"],
  ["endless recursion", jq("def f: [f]; f"), "too deeply"],
  ["a large integer for a double", jq("9007199254740993", z.number()), "bigint"],
])("%s is a failure", (_, only, message) => {
  expect(errorsOf(model({ only }).extract(null))).toMatchObject([
    { message: expect.stringContaining(message) },
  ]);
});

test("records do not share a default, and false is not missing", () => {
  const Flags = model({ list: jq(".list").default([]), flag: jq(".flag").default(true) });
  const [one, two] = [Flags.schema.parse({ flag: false }), Flags.schema.parse({})];
  expect([one.flag, two.flag]).toEqual([false, true]);
  expect(one.list).not.toBe(two.list);
});

test("zod's own optional and default work on an absent key", () => {
  const Loose = model({ a: jq(".a", z.string().optional()), b: jq(".b[]?", z.int().default(4)) });
  expect(Loose.schema.parse({})).toStrictEqual({ b: 4 });
});

test("takes a resolver of the user's own", () => {
  const words = { expression: "words", resolve: (text: unknown) => String(text).split(" ") };
  expect(model({ all: field(words).many() }).schema.parse("a b")).toEqual({ all: ["a", "b"] });
  expect(errorsOf(model({ one: field(words) }).extract("a b"))).toMatchObject([{ expression: "words" }]);
});

test("as a zod schema, gives one issue a field and none of the input", () => {
  const Leaky = model({
    thrown: computed((document) => BigInt(String(document.secret))),
    raised: jq('error("bad \\(.secret)")'),
    checked: jq(".secret", z.string().min(20).startsWith("x")),
  });
  const input = { secret: "hunter2" };
  expect(errorsOf(Leaky.extract(input))[1]).toMatchObject({ message: "bad hunter2" });
  const { issues } = Leaky.schema.safeParse(input).error!;
  expect(issues.map(({ path }) => path)).toEqual([["thrown"], ["raised"], ["checked"]]);
  expect(issues[2]).toMatchObject({ params: { stage: "validate", expression: ".secret" } });
  expect(JSON.stringify(issues)).not.toContain("hunter2");
});

test.each([
  ["sum", "[9007199254740991, 2]", 9007199254740993n],
  ["sum", "[]", 0],
  ["number", '" 12345678901234567890 "', 12345678901234567890n],
  ["string", "12345678901234567890", "12345678901234567890"],
  ["boolean", '"FALSE"', false],
  ["length", '"😀"', 1],
  ["max", "[2, 10, 1]", 10],
  ["unique", "[2, 1, 2]", [1, 2]],
  ["compact", "[0, null]", [0]],
] as const)("the transform %s of %s", (name, input, expected) => {
  expect(transforms[name](parseJson(input))).toEqual(expected);
});
