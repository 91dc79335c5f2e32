import { lax, patch } from "mortise/shared";
import { expect, test } from "vitest";
import * as z from "zod";

const task = z
  .strictObject({
    title: z.string().min(1).describe("What to do"),
    note: z.string().nullable().default(null),
    status: z.enum(["todo", "done"]).default("todo").describe("How far it is"),
    place: z.object({ city: z.string(), country: z.string().default("NZ") }),
  })
  .meta({ id: "Task", description: "A task" });

test("gives only what was sent", () => {
  expect(patch(task).parse({})).toStrictEqual({});
  expect(patch(task).parse({ note: null })).toStrictEqual({ note: null });
  expect(task.parse({ title: "a", place: { city: "b" } }).status).toBe("todo");
});

test.each([{ title: null }, { title: "" }, { status: null }, { other: 1 }, { place: {} }])(
  "refuses %o",
  (input) => {
    expect(patch(task).safeParse(input).success).toBe(false);
  },
);

test("a nested object is replaced whole, with its own defaults", () => {
  expect(patch(task).parse({ place: { city: "Nelson" } })).toEqual({
    place: { city: "Nelson", country: "NZ" },
  });
});

const one = z.int().default(1);
test.each(
  Object.entries({
    prefault: z.int().prefault(1),
    catch: z.int().catch(1),
    optional: one.optional(),
    nullable: one.nullable(),
    readonly: one.readonly(),
    pipe: one.pipe(z.number()),
    lax: lax(one),
    lazy: z.lazy(() => one),
    union: z.union([z.null(), one]),
    twice: one.default(2),
  }),
)("applies and shows no default under %s", (_, field) => {
  const schema = patch(z.object({ field }));
  expect(schema.parse({})).toStrictEqual({});
  expect(schema.parse({ field: undefined }).field).toBeUndefined();
  expect(schema.parse({ field: 5 })).toEqual({ field: 5 });
  expect(schema.safeParse({ field: "x" }).success).toBe(false);
  expect(JSON.stringify(z.toJSONSchema(schema, { io: "input" }))).not.toMatch(/"default"|"required"/);
});

test("keeps a check that was added after the default", () => {
  const schema = patch(z.object({ odd: one.refine((n) => n % 2 === 1) }));
  expect([{}, { odd: 3 }, { odd: 2 }].map((input) => schema.safeParse(input).success)).toEqual([
    true,
    true,
    false,
  ]);
});

test("keeps descriptions and strictness, and is not named as the original", () => {
  expect(patch(task).shape.status.description).toBe("How far it is");
  expect(z.toJSONSchema(z.object({ task, change: patch(task) })).properties.change).toMatchObject({
    description: "A task",
    additionalProperties: false,
    properties: { title: { description: "What to do" }, status: { description: "How far it is" } },
  });
});

test("can be extended", () => {
  const update = patch(task).extend({ id: z.int() });
  expect(update.parse({ id: 1 })).toStrictEqual({ id: 1 });
  expect(update.safeParse({ id: 1, other: 1 }).success).toBe(false);
  expect(update.safeParse({}).success).toBe(false);
});

test("takes a schema that refers to one declared later", () => {
  const schema = patch(
    z.object({
      get later() {
        return later;
      },
    }),
  );
  const later = z.int().default(1);
  expect(schema.parse({})).toStrictEqual({});
});

test("never drops an object's refinements in silence", () => {
  expect(() => patch(task.refine((value) => value.title !== value.note))).toThrow(/refine the patch/);
});
