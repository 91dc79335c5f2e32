// Measures extraction beside its peers. Build the package first.
// Name parts to run only those: node test/bench/extract/run.js library command scaling
import { execSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import manifest from "./package.json" with { type: "json" };

const here = import.meta.dirname;
if (!Object.keys(manifest.dependencies).every((name) => existsSync(join(here, "node_modules", name)))) {
  execSync("npm ci --ignore-scripts --no-audit --no-fund", { cwd: here, stdio: "inherit" });
}

const PARTS = {
  library: async () => (await import("./library.js")).compareLibraries(),
  command: async () => (await import("./command.js")).compareCommands(),
  scaling: async () => (await import("./scaling.js")).checkScaling(),
};

const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
for (const name of wanted) {
  if (!Object.hasOwn(PARTS, name)) throw new Error(`The parts are ${Object.keys(PARTS).join(", ")}`);
  await PARTS[name]();
}
