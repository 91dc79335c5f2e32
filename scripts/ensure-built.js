// Installs and builds whatever is missing or stale, so that `npm start` works on a fresh clone.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { isBuilt, ROOT } from "./sources.js";

process.chdir(ROOT);

function readJson(file) {
  return JSON.parse(readFileSync(file, "utf8"));
}

function isInstalled() {
  const { dependencies, devDependencies } = readJson("package.json");
  const { packages } = readJson("package-lock.json");
  return Object.keys({ ...dependencies, ...devDependencies }).every((name) => {
    const folder = `node_modules/${name}`;
    return (
      existsSync(`${folder}/package.json`) &&
      readJson(`${folder}/package.json`).version === packages[folder]?.version
    );
  });
}

function run(message, command) {
  console.error(message);
  const { status } = spawnSync(command, { shell: true, stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

// The compiler is a development dependency, which NODE_ENV=production would leave out.
if (!isInstalled())
  run("Installing dependencies...", "npm ci --include=dev --ignore-scripts --no-audit --no-fund");
if (!isBuilt()) run("Building...", "node scripts/build.js");
