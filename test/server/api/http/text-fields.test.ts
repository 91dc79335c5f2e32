import { expect, it } from "vitest";
import { z } from "zod";
import { textReader } from "../../../../server/api/http/text-fields.js";

const nameOrPlace = z.union([z.string(), z.object({ city: z.string() })]);

it.each([
  [z.json(), '{"a":1}', { a: 1 }],
  [z.json(), "[1]", [1]],
  [z.json(), "[draft] notes", "[draft] notes"],
  [z.json(), "null", "null"],
  [nameOrPlace, '{"city":"Cork"}', { city: "Cork" }],
  [nameOrPlace, "[1]", "[1]"],
  [z.string(), '{"a":1}', '{"a":1}'],
])("a field that takes text gets JSON only where that fits too (%#)", (field, sent, read) => {
  expect(textReader(field)(sent)).toEqual(read);
});

it.each([
  ['{"n":1}', [{ n: 1 }]],
  [
    ['{"n":1}', '{"n":2}'],
    [{ n: 1 }, { n: 2 }],
  ],
  ['[{"n":1}]', [{ n: 1 }]],
])("a list of objects may come as one key, repeated keys or one list (%#)", (sent, read) => {
  expect(textReader(z.array(z.object({ n: z.int() })).optional())(sent)).toEqual(read);
});
