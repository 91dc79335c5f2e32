import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";

const LOGGER = new URL("../../../dist/server/platform/logger.js", import.meta.url);

test.each([
  ["runs out of work", ""],
  ["exits", "process.exit(0)"],
  ["throws", "throw new Error()"],
])("a burst of lines is all written when the process then %s", (_name, ending) => {
  const program = `
    const log = await (await import("${LOGGER}")).createLogger("info");
    for (let n = 0; n < 300; n++) log[n === 200 ? "warn" : "info"]({ n }, "Request");
    ${ending}`;
  const { stdout } = spawnSync(process.execPath, ["--input-type=module", "-e", program], {
    encoding: "utf8",
  });
  const written = stdout.split("\n").flatMap((line) => (line ? JSON.parse(line).n : []));
  expect(written.toSorted((a, b) => a - b)).toEqual([...Array(300).keys()]);
});
