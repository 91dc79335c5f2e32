import { expect, it } from "vitest";
import { z } from "zod";
import { textReader } from "../../../server/rest/text-fields.js";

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
