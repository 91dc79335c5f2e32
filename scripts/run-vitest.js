import { spawnSync } from "node:child_process";

/** Runs the tests with more in their environment, and makes their status this process's. */
export function runVitest(env, args) {
  const { status } = spawnSync(process.execPath, ["node_modules/vitest/vitest.mjs", "run", ...args], {
    stdio: "inherit",
    env: { ...process.env, ...env },
  });
  process.exitCode = status ?? 1;
}
