// What the benchmarks of a running server share. Importing it makes a scratch folder, which `cleanUp` removes.
import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { freePort } from "../support/postgres.js";

export const MORTISE = [join(import.meta.dirname, "../../dist/server/cli/main.js"), "serve"];
export const scratch = mkdtempSync(join(tmpdir(), "mortise-bench-"));
export const exec = promisify(execFile);
export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

const running = new Set();

/** Starts a server on a free port, with its log going nowhere, and waits until it answers. */
export async function start(args, env, { command = process.execPath, ipc = false } = {}) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const began = performance.now();
  const child = spawn(command, args, {
    cwd: scratch,
    env: { ...env, PORT: port },
    stdio: ["ignore", "ignore", "pipe", ...(ipc ? ["ipc"] : [])],
  });
  let complaints = "";
  child.stderr.on("data", (text) => {
    complaints = (complaints + text).slice(-4000);
  });
  const exited = once(child, "exit");
  const server = {
    url,
    child,
    megabytes: async () =>
      Math.round(Number((await exec("ps", ["-o", "rss=", "-p", child.pid])).stdout) / 1024),
    async stop() {
      running.delete(server);
      child.kill();
      await exited;
    },
  };
  running.add(server);
  while (!(await fetch(`${url}/readyz`).catch(() => undefined))) {
    assert(child.exitCode === null && performance.now() - began < 60_000, `It did not start: ${complaints}`);
    await sleep(25);
  }
  return Object.assign(server, { seconds: (performance.now() - began) / 1000 });
}

export async function cleanUp() {
  await Promise.all([...running].map((server) => server.stop()));
  rmSync(scratch, { recursive: true });
}
