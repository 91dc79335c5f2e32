import { readFileSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod";
import { lax } from "../../dist/shared/index.js";

const schemas = {
  int: z.int(),
  number: z.number(),
  boolean: z.boolean(),
  string: z.string(),
  date: z.iso.date(),
  datetime: z.iso.datetime(),
  uuid: z.uuid(),
};

export default function run(folder) {
  const lines = readFileSync(join(folder, "pydantic-coercion.jsonl"), "utf8").split("\n");
  const cases = lines.filter((line) => line.trim()).map((line) => JSON.parse(line));
  const failures = cases.flatMap(({ type, input, value, refused }) => {
    const result = lax(schemas[type]).safeParse(input);
    const expected = refused ? "a refusal" : JSON.stringify(value);
    const actual = result.success ? JSON.stringify(result.data) : "a refusal";
    return actual === expected ? [] : `${type} ${JSON.stringify(input)}: expected ${expected}, got ${actual}`;
  });
  return { passed: cases.length - failures.length, total: cases.length, required: cases.length, failures };
}
