// Builds each release that is not built yet, from git history and with its own lock file.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { ROOT } from "../../scripts/sources.js";
import { RELEASES } from "./releases.js";

for (const { name, commit, root } of RELEASES.filter(({ root }) => !existsSync(root))) {
  if (spawnSync("git", ["cat-file", "-e", commit], { cwd: ROOT }).status !== 0) {
    console.error(`This clone lacks release ${name} (${commit}). Run: git fetch --unshallow`);
    process.exit(1);
  }
  console.error(`Building release ${name}...`);
  mkdirSync(dirname(root), { recursive: true });
  // It gets its name last, so an interrupted build is never taken for a finished one.
  const partial = mkdtempSync(`${root}.partial-`);
  const run = (cwd, program, ...args) => execFileSync(program, args, { cwd, stdio: ["ignore", 2, 2] });
  try {
    run(ROOT, "git", "archive", "--output", `${partial}/source.tar`, commit);
    run(partial, "tar", "-xf", "source.tar");
    run(partial, "npm", "ci", "--include=dev", "--ignore-scripts", "--prefer-offline", "--no-audit");
    run(partial, "npm", "run", "build");
    // Another checkout may have built it meanwhile.
    if (!existsSync(root)) renameSync(partial, root);
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
}
