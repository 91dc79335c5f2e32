import { slug, tagList, text, toSlug, username } from "mortise/shared";
import { expect, test } from "vitest";

const messages = (schema, value) => schema.safeParse(value).error?.issues.map(({ message }) => message);

test.each([
  [{}, "\u00a0 two\n lines\t", "two\n lines"],
  [{ collapse: true }, " two\r\n\u3000lines ", "two lines"],
  [{ max: 3 }, "   abc   ", "abc"],
  [{ max: 3, collapse: true }, "a      b", "a b"],
  [{ max: 2 }, "😀𠮷", "😀𠮷"],
  [{ min: 0 }, "\n", ""],
  [{}, "<b>&'</b>", "<b>&'</b>"],
])("text(%o) takes %j", (options, given, kept) => {
  expect(text(options).parse(given)).toBe(kept);
});

test.each([
  [{}, " \t\n", "Must not be empty"],
  [{ min: 2 }, "😀", "Must be at least 2 characters"],
  [{ max: 1 }, "e\u0301", "Must be at most 1 character"],
  [{ max: 3 }, "abcd", "Must be at most 3 characters"],
])("text(%o) refuses %j", (options, given, message) => {
  expect(messages(text(options), given)).toEqual([message]);
});

test.each([
  [{}, " Ada.L-1 ", "Ada.L-1"],
  [{ max: 3 }, "Zoe\u0308", "Zoë"],
  [{}, "क्\u200dष", "क्\u200dष"],
  [{}, "علی\u200cرضا", "علی\u200cرضا"],
  [{}, "𠮷".repeat(64), "𠮷".repeat(64)],
])("username(%o) takes %j", (options, given, kept) => {
  expect(username(options).parse(given)).toBe(kept);
});

test.each([
  [{}, " ", "Must not be empty"],
  [{ min: 3 }, "ab", "Must be at least 3 characters"],
  [{}, "x".repeat(65), "Must be at most 64 characters"],
  [{}, "ada@example.com", "Must not contain @"],
  ...[
    "ad\u200bmin",
    "ad\u00admin",
    "\u202enimda",
    "a\nb",
    "a\u2028b",
    "a\ud800",
    "\u3164",
    "\u200d",
    "\u200cadmin",
  ].map((name) => [{}, name, "Must not contain invisible characters"]),
  [{}, "ad\u200dmin", "Must not contain invisible characters"],
])("username(%o) refuses %j", (options, given, message) => {
  expect(messages(username(options), given)).toEqual([message]);
});

// Normalising would put these marks in another order, and take minutes over a body full of them.
const marks = (pairs) => `x${"\u0301\u0316".repeat(pairs)}`;

test.each([
  ["username", (given) => username({ max: 200 }).parse(given)],
  ["slug", (given) => slug({ max: 200 }).parse(given)],
  ["toSlug", (given) => toSlug(given, { max: 200 })],
  ["tagList", (given) => tagList({ maxLength: 200 }).parse(given)[0]],
])("%s does not sort a run of marks that no writing has", (_, read) => {
  expect(read(marks(64))).toBe(marks(64).normalize());
  expect(read(marks(65))).toBe(marks(65));
});
