// Runs `npm install` if a dependency is missing, so that a fresh copy of the project starts with one command.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";

const withDev = process.argv.includes("--dev");
const { dependencies, devDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const { resolve } = createRequire(import.meta.url);

// In a workspace they are installed further up.
const isInstalled = (name) =>
  resolve.paths(name).some((folder) => existsSync(join(folder, name, "package.json")));

if (!Object.keys({ ...dependencies, ...(withDev && devDependencies) }).every(isInstalled)) {
  console.error("Installing dependencies...");
  const command = `npm install --no-audit --no-fund${withDev ? " --include=dev" : ""}`;
  process.exit(spawnSync(command, { shell: true, stdio: ["ignore", 2, 2] }).status ?? 1);
}
