import { crossField, fromWire, lax, patch, secret, toWire, withComputed } from "mortise/shared";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { mistakes, published } from "./json-schema.js";

const tree = z.strictObject({
  nodeId: z.int(),
  get childNodes() {
    return z.array(tree).optional();
  },
});
const payment = z.discriminatedUnion("payType", [
  z.strictObject({ payType: z.literal("card"), lastFour: z.int() }),
  z.strictObject({ payType: z.literal("cash") }),
]);
const snake = { case: "snake" };

// biome-ignore format: a schema, a value under its own names, and that value on the wire
const shapes = {
  "acronyms and digits": [z.object({ publicURL: z.int(), s3Key: z.int(), HTTPPort: z.int() }), { publicURL: 1, s3Key: 2, HTTPPort: 3 }, { public_url: 1, s3_key: 2, http_port: 3 }],
  recursion: [tree, { nodeId: 1, childNodes: [{ nodeId: 2 }] }, { node_id: 1, child_nodes: [{ node_id: 2 }] }],
  "tagged unions": [z.array(payment), [{ payType: "card", lastFour: 1 }, { payType: "cash" }], [{ pay_type: "card", last_four: 1 }, { pay_type: "cash" }]],
  "records, whose keys are data": [z.record(z.string(), tree.nullable()), { myKey: { nodeId: 1 }, noKey: null }, { myKey: { node_id: 1 }, noKey: null }],
  "free JSON, which is data": [z.object({ rawBody: z.json() }), { rawBody: { innerKey: [1] } }, { raw_body: { innerKey: [1] } }],
  "tuples and lazy schemas": [z.tuple([z.lazy(() => tree), z.int()]), [{ nodeId: 1 }, 2], [{ node_id: 1 }, 2]],
  intersections: [z.object({ aA: z.int() }).and(z.object({ bB: z.int() })), { aA: 1, bB: 2 }, { a_a: 1, b_b: 2 }],
  patches: [patch(z.object({ dueAt: z.int().default(1), isDone: z.boolean() })).extend({ rowId: z.int() }), { rowId: 1, isDone: true }, { row_id: 1, is_done: true }],
};

test.each(Object.entries(shapes))("snake_case goes both ways through %s", (_, [schema, own, wire]) => {
  const [input, output] = [fromWire(schema, snake), toWire(schema, snake)];
  for (const variant of [input, lax(input), z.compile(input)]) expect(variant.parse(wire)).toStrictEqual(own);
  for (const variant of [output, z.compile(output)]) expect(variant.parse(own)).toStrictEqual(wire);
  expect(published(input, "input")(wire)).toEqual([]);
  expect(published(input, "output")(own)).toEqual([]);
  expect(published(output, "input")(own)).toEqual([]);
  expect(published(output, "output")(wire)).toEqual([]);
  expect(published(output, "output")(own).length > 0).toBe(true);
});

describe("fromWire", () => {
  const range = z
    .strictObject({ minSize: z.int(), maxSize: z.int().default(9), payment: payment.optional() })
    .check(
      crossField({
        field: "maxSize",
        reads: ["minSize"],
        test: (r) => r.minSize <= r.maxSize,
        message: "Too low",
      }),
    );
  const aliased = fromWire(range, { names: { minSize: ["min", "from"], maxSize: ["max", "to"] } });

  test.each([
    [{ minSize: 1 }, ["min_size: invalid_type", ": unrecognized_keys"]],
    [{ min_size: 10 }, ["max_size: custom"]],
    [{ min_size: 1, payment: { pay_type: "card" } }, ["payment.last_four: invalid_type"]],
  ])("names the mistakes of %o as they were sent", (input, expected) => {
    expect(mistakes(fromWire(range, snake), input)).toEqual(expected);
  });

  test("takes any one of several names", () => {
    expect(aliased.parse({ min: 1 })).toStrictEqual({ minSize: 1, maxSize: 9 });
    expect(lax(aliased).parse({ from: "1", to: "2" })).toStrictEqual({ minSize: 1, maxSize: 2 });
    expect(published(aliased, "input")({ from: 1 })).toEqual([]);
  });

  test.each([
    [{}, "min: invalid_type"],
    [{ from: "x" }, "from: invalid_type"],
    [{ min: 1, from: 1 }, "from: conflicting_names"],
  ])("refuses %o, as its JSON Schema does", (input, expected) => {
    expect(mistakes(aliased, input)).toEqual([expected]);
    expect(published(aliased, "input")(input)).not.toEqual([]);
  });

  test("an extra key cannot stand in for a field", () => {
    const schema = fromWire(z.looseObject({ isAdmin: z.literal(false).optional() }), snake);
    expect(schema.parse({ isAdmin: true, otherKey: 1 })).toStrictEqual({ otherKey: 1 });
  });

  test("transforms run once, and prefaults and asynchronous checks hold", async () => {
    const inner = z.object({ stepSize: z.int().transform((n) => n + 1) });
    expect(
      fromWire(z.object({ a: inner.prefault({ stepSize: 1 }), b: inner }), snake).parse({
        b: { step_size: 5 },
      }),
    ).toEqual({
      a: { stepSize: 2 },
      b: { stepSize: 6 },
    });
    const slow = fromWire(
      inner.refine(async () => false, { path: ["stepSize"] }),
      snake,
    );
    expect((await slow.safeParseAsync({ step_size: 1 })).error.issues).toMatchObject([
      { path: ["step_size"] },
    ]);
  });

  test("two fields cannot share a name", () => {
    expect(() => fromWire(range, { names: { minSize: "maxSize" } })).toThrow('"maxSize"');
    expect(() => toWire(range, { names: { minSize: "maxSize" } })).toThrow('"maxSize"');
  });
});

describe("toWire and withComputed", () => {
  const base = z
    .object({
      firstName: z.string().describe("Given name"),
      note: z.string().nullable(),
      pets: z.array(z.object({ petName: z.string(), chip: z.int().nullable() })),
    })
    .meta({ id: "Person" });
  const person = withComputed(base, { petCount: z.int().max(1) }, ({ pets }) => ({ petCount: pets.length }));
  const row = { firstName: "Ana", note: null, pets: [{ petName: "Rex", chip: null }], hash: "x" };

  test.each([
    [{}, { firstName: "Ana", note: null, pets: row.pets, petCount: 1 }],
    [{ include: { pets: { petName: true } } }, { pets: [{ petName: "Rex" }] }],
    [
      { exclude: { note: true, pets: true }, names: { firstName: "name" } },
      { name: "Ana", petCount: 1 },
    ],
    [{ exclude: { pets: { chip: true } }, include: { pets: true } }, { pets: [{ petName: "Rex" }] }],
    [
      { withoutNulls: true, case: "snake" },
      { first_name: "Ana", pets: [{ pet_name: "Rex" }], pet_count: 1 },
    ],
  ])("writes with %o, and shows just that", (options, written) => {
    const schema = toWire(person, options);
    expect(schema.parse(row)).toStrictEqual(written);
    expect(toWire(z.array(person), options).parse([row])).toStrictEqual([written]);
    expect(published(schema, "output")(written)).toEqual([]);
    expect(z.toJSONSchema(schema).required).toEqual(Object.keys(written));
  });

  test("without nulls, a nullable field shows as optional, and descriptions stay", () => {
    const { properties } = z.toJSONSchema(z.object({ base, wire: toWire(base, { withoutNulls: true }) }));
    expect(properties.wire.properties).toMatchObject({
      note: { type: "string" },
      firstName: { description: "Given name" },
    });
  });

  test("nulls in lists and records stay", () => {
    const value = { list: [null], record: { a: null } };
    const schema = z.object({ list: z.array(z.null()), record: z.record(z.string(), z.null()) });
    expect(toWire(schema, { withoutNulls: true }).parse(value)).toEqual(value);
  });

  test("a computed field is checked, and never taken from the handler", () => {
    expect(person.parse({ ...row, petCount: 0 }).petCount).toBe(1);
    expect(mistakes(person, { ...row, pets: [...row.pets, ...row.pets] })).toEqual(["petCount: too_big"]);
    expect(z.toJSONSchema(person, { io: "input" }).$defs.Person.properties).not.toHaveProperty("petCount");
  });

  test("a mistyped key in a mask is refused", () => {
    expect(() => toWire(person, { exclude: { notes: true } })).toThrow('no field "notes"');
    expect(() => toWire(person, { exclude: { pets: { chips: true } } })).toThrow('no field "chips"');
    expect(() => toWire(z.looseObject({ person }), { exclude: { person: { notes: true } } })).toThrow(
      'no field "notes"',
    );
  });

  test("a mask on a record names its keys, and is refused if it seems meant for the values", () => {
    const member = z.object({ name: z.string(), email: z.string() });
    const exclude = { email: true } as const;
    for (const value of [member, z.array(member)])
      expect(() => toWire(z.record(z.string(), value), { exclude })).toThrow("Put toWire on the values");
    const team = toWire(z.record(z.string(), toWire(member, { exclude })), { exclude: { boss: true } });
    const ann = { name: "Ann", email: "ann@example.com" };
    expect(team.parse({ boss: ann, clerk: ann })).toEqual({ clerk: { name: "Ann" } });
  });

  test("reaches what a transform makes, and leaves a secret masked", () => {
    const made = z.int().transform((n) => ({ innerKey: { deepKey: n, hidden: n } }));
    const schema = toWire(z.object({ made, apiKey: secret() }), {
      ...snake,
      exclude: { made: { innerKey: { hidden: true } } },
    });
    expect(JSON.stringify(schema.parse({ made: 1, apiKey: "k" }))).toBe(
      '{"made":{"inner_key":{"deep_key":1}},"api_key":"**********"}',
    );
  });
});
