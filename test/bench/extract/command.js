import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { interleave, printGoal, printTable } from "./rounds.js";
import { JQ, makeOrder, SPEC } from "./workload.js";

const LINES = 200_000;
const ROUNDS = 3;
const MAIN = join(import.meta.dirname, "../../../dist/server/cli/main.js");

function running(outputFile, program, ...args) {
  return () => {
    const output = openSync(outputFile, "w");
    const { status } = spawnSync(program, args, { stdio: ["ignore", output, "inherit"] });
    closeSync(output);
    assert.equal(status, 0);
    return 1;
  };
}

export async function compareCommands() {
  const version = spawnSync("jq", ["--version"], { encoding: "utf8" }).stdout?.trim();
  if (!version) return console.log("\nThe command was not measured: its peer, jq, is not installed.");

  const folder = mkdtempSync(join(tmpdir(), "mortise-bench-"));
  const [spec, large, small, ours, theirs, spare] = ["spec", "large", "small", "ours", "theirs", "spare"].map(
    (name) => join(folder, name),
  );
  try {
    const lines = Array.from({ length: LINES }, (_, number) => `${JSON.stringify(makeOrder(number))}\n`);
    writeFileSync(spec, JSON.stringify(SPEC));
    writeFileSync(large, lines.join(""));
    writeFileSync(small, lines.slice(0, LINES / 10).join(""));
    const [mortise, jq, tenth] = await interleave(
      [
        running(ours, process.execPath, MAIN, "extract", spec, large),
        running(theirs, "jq", "-c", JQ, large),
        running(spare, process.execPath, MAIN, "extract", spec, small),
      ],
      ROUNDS,
    );
    assert(readFileSync(ours).equals(readFileSync(theirs)), "The two commands wrote different output");
    const megabytes = Math.round(statSync(large).size / 1e6);
    printTable(
      `${LINES} JSON lines, ${megabytes} MB (median of ${ROUNDS}, start-up included, output checked equal)`,
      [
        ["", "seconds"],
        ["mortise extract", (mortise / 1000).toFixed(2)],
        [version, (jq / 1000).toFixed(2)],
        ["mortise extract, a tenth of the lines", (tenth / 1000).toFixed(2)],
      ],
    );
    printGoal(`mortise extract against ${version}`, jq / mortise, 4);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
