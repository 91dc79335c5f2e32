// Runs the benchmarks named on the command line, or all but the long one. Run it on a quiet machine.
import { spawnSync } from "node:child_process";
import { join } from "node:path";

const USUAL = [
  "calls",
  "releases",
  "scale",
  "overload",
  "paging",
  "organizations",
  "streams",
  "uploads",
  "backup",
  "codegen",
  "types",
  "restart",
  "extract",
];
const ALL = [...USUAL, "soak"];

const named = process.argv.slice(2);
for (const name of named.length > 0 ? named : USUAL) {
  if (!ALL.includes(name)) {
    console.error(`There is no benchmark "${name}". Choose from: ${ALL.join(", ")}.`);
    process.exit(2);
  }
  console.log(`\n== ${name}`);
  const file = join(import.meta.dirname, name === "extract" ? "extract/run.js" : `${name}.js`);
  if (spawnSync(process.execPath, [file], { stdio: "inherit" }).status !== 0) process.exitCode = 1;
}
