// Runs the benchmarks named on the command line, or all of them. Run it on a quiet machine.
import { spawnSync } from "node:child_process";
import { join } from "node:path";

const BENCHMARKS = {
  server: "server.js",
  extract: "extract/run.js",
};

const named = process.argv.slice(2);
for (const name of named.length > 0 ? named : Object.keys(BENCHMARKS)) {
  if (!Object.hasOwn(BENCHMARKS, name)) {
    console.error(`There is no benchmark "${name}". Choose from: ${Object.keys(BENCHMARKS).join(", ")}.`);
    process.exit(2);
  }
  console.log(`\n== ${name}`);
  const { status } = spawnSync(process.execPath, [join(import.meta.dirname, BENCHMARKS[name])], {
    stdio: "inherit",
  });
  if (status !== 0) process.exitCode = 1;
}
