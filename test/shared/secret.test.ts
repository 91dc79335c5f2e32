import { format, inspect } from "node:util";
import { lax, Secret, secret } from "mortise/shared";
import { pino } from "pino";
import { expect, test } from "vitest";
import * as z from "zod";

const VALUE = "correct horse";

function logged(value) {
  let line = "";
  pino({}, { write: (text) => (line += text) }).info({ nested: { value } }, "%s %o", value, value);
  return line;
}

test.each(
  Object.entries({
    String,
    template: (value) => `${value}`,
    join: (value) => [value].join(),
    JSON: (value) => JSON.stringify({ value }),
    inspect: (value) => inspect({ value }, { showHidden: true }),
    console: (value) => format("%s %o %j", value, value, value),
    pino: logged,
  }),
)("is masked by %s", (_, print) => {
  expect(print(new Secret(VALUE))).toContain("**********");
  expect(print(new Secret(VALUE))).not.toContain(VALUE);
});

test("has no property that holds the value", () => {
  expect(Reflect.ownKeys(new Secret(VALUE))).toEqual([]);
});

test("the field checks the inner schema and wraps its result", () => {
  expect(secret().parse(VALUE).reveal()).toBe(VALUE);
  expect(lax(secret(z.int())).parse("1234").reveal()).toBe(1234);
  const { error } = secret(z.string().min(32)).safeParse(VALUE);
  expect(error.issues).toMatchObject([{ code: "too_small" }]);
  expect(inspect(error, { depth: null })).not.toContain(VALUE);
});

test("the field shows as a password going in and as text coming out", () => {
  expect(z.toJSONSchema(secret(z.string().min(8)), { io: "input" })).toMatchObject({
    type: "string",
    format: "password",
    writeOnly: true,
    minLength: 8,
  });
  expect(z.toJSONSchema(secret(z.url()), { io: "input" }).format).toBe("uri");
  expect(z.toJSONSchema(secret(z.int()), { io: "output" }).type).toBe("string");
});
