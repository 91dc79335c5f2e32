import fc from "fast-check";
import { JsonSyntaxError, parseJson, stringifyJson } from "mortise/extract";
import { expect, test } from "vitest";

test.each([
  ["9007199254740991", 9007199254740991],
  ["-9007199254740993", -9007199254740993n],
  ["9007199254740993.0", 9007199254740993n],
  ["1.234567890123456789e18", 1234567890123456789n],
  ["1.5e300", 1.5e300],
])("reads %s exactly", (text, value) => {
  expect(parseJson(`{"a": [${text}]}`)).toEqual({ a: [value] });
});

test("the exact parser and writer agree with the native ones", () => {
  fc.assert(
    fc.property(fc.json({ stringUnit: "binary" }), (text) => {
      const whole = `[12345678901234567890,${text}]`;
      expect(stringifyJson(parseJson(whole))).toBe(whole);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test.each(["", "\ufeff"])("reads UTF-8 and UTF-16 after the mark %j", (mark) => {
  const text = `${mark}{"a": "é😀"}\r\n`;
  for (const bytes of [
    Buffer.from(text),
    Buffer.from(text, "utf16le"),
    Buffer.from(text, "utf16le").swap16(),
  ]) {
    expect(parseJson(bytes)).toEqual({ a: "é😀" });
  }
});

test.each([
  ['{\n "a": hunter2}', "Expected a value at line 2, column 7"],
  ["[1,", "The text ends before the value does at line 1, column 4"],
  ["{} {}", "Unexpected text after the value at line 1, column 4"],
  ["[1e999]", "The number is out of range at line 1, column 2"],
  [
    Buffer.from('"caf\xe9"', "latin1"),
    "Byte 0xE9 is not valid UTF-8 (convert the text to UTF-8) at line 1, column 5",
  ],
])("refuses %j", (source, message) => {
  expect(() => parseJson(source)).toThrow(JsonSyntaxError);
  expect(() => parseJson(source)).toThrow(message);
});

test("limits nesting, and can refuse a repeated key", () => {
  expect(() => parseJson("[".repeat(1e5) + "]".repeat(1e5))).toThrow("more than 1000 levels");
  expect(parseJson("[[]]", { maxDepth: 2 })).toEqual([[]]);
  expect(() => parseJson("[[[]]]", { maxDepth: 2 })).toThrow("more than 2 levels");
  expect(() => parseJson('{"a": 1, "a": 2}', { uniqueKeys: true })).toThrow("already has this key");
});
