// Cases from jq's own test suite, judged as its runner does: the outputs must agree, in order, and an
// error after the last of them is allowed.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { compileJq, JqError, JqSyntaxError, stringifyJson } from "../../dist/shared/extract/index.js";

const REQUIRED = 555;

// The cases are written in jq's dialect of JSON, which has nan and infinities.
const fromJson = compileJq("fromjson");

function canonical(value) {
  return JSON.stringify(JSON.parse(stringifyJson(value)), (_, item) =>
    item?.constructor === Object
      ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1)))
      : item,
  );
}

/** What went wrong, or undefined. */
function judge({ program: source, input, outputs, compileError }) {
  const actual = [];
  let stop = "";
  try {
    const program = compileJq(source);
    if (compileError) return "compiled, but should not";
    program.each(fromJson.first(input), (output) => actual.push(canonical(output)) > outputs.length);
  } catch (error) {
    if (error instanceof JqSyntaxError) return compileError ? undefined : error.reason;
    if (!(error instanceof JqError)) throw error;
    stop = `, then: ${error.message}`;
  }
  const expected = outputs.map((output) => canonical(fromJson.first(output)));
  return actual.join("\n") === expected.join("\n")
    ? undefined
    : `gave ${actual.join(" ")}${stop}`.slice(0, 200);
}

export default function run(folder) {
  const lines = readFileSync(join(folder, "jq-cases.jsonl"), "utf8").split("\n");
  const cases = lines.filter((line) => line.trim()).map((line) => JSON.parse(line));
  const failures = cases.flatMap((each) => {
    const fault = judge(each);
    return fault ? `${each.from}: ${each.program} ${fault}` : [];
  });
  return { passed: cases.length - failures.length, total: cases.length, required: REQUIRED, failures };
}
