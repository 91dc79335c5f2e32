// Load from wrk, by many users in turn.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { exec, median, scratch } from "./harness.js";

export const CONNECTIONS = 32;

/** A call is `{ url, body?, callers }`, where each caller is the headers of one user. */
export async function load({ url, body, callers }, seconds, { connections = CONNECTIONS, mayFail } = {}) {
  const lines = callers.map((headers) => Object.entries(headers)[0].join(": "));
  const file = join(scratch, "callers");
  writeFileSync(file, `${lines.join("\n")}\n`);
  const script = join(import.meta.dirname, "requests.lua");
  const args = ["-t1", `-c${connections}`, `-d${seconds}s`, "--timeout=30s", "-s", script, url, "--", file];
  const { stdout } = await exec("wrk", body ? [...args, body] : args).catch((error) => {
    throw error.code === "ENOENT"
      ? new Error("The benchmark needs wrk (Debian: apt-get install wrk).")
      : error;
  });
  const result = JSON.parse(stdout.slice(stdout.indexOf("{")));
  assert(mayFail || result.refused + result.broken === 0, `Calls to ${url} failed: ${stdout}`);
  return {
    rate: (result.requests - result.refused) / result.seconds,
    refusals: result.refused / result.seconds,
    p99: result.p99 / 1000,
    broken: result.broken,
  };
}

/** Loads each of `calls` in turn, again and again, after a round that warms them up. */
export async function interleaved(calls, { rounds = 5, seconds = 3 } = {}) {
  const results = Object.fromEntries(Object.keys(calls).map((name) => [name, []]));
  for (let round = 0; round <= rounds; round++) {
    for (const [name, call] of Object.entries(calls)) {
      const result = await load(call, seconds, call);
      if (round > 0) results[name].push(result);
    }
  }
  const summary = (runs) => {
    const rates = runs.map(({ rate }) => Math.round(rate));
    return {
      "a second": median(rates),
      range: `${Math.min(...rates)} to ${Math.max(...rates)}`,
      "p99 ms": Number(median(runs.map(({ p99 }) => p99)).toFixed(1)),
    };
  };
  return Object.fromEntries(Object.entries(results).map(([name, runs]) => [name, summary(runs)]));
}

export const trpcQuery = (server, path, input) =>
  `${server.url}/trpc/${path}${input ? `?input=${encodeURIComponent(JSON.stringify(input))}` : ""}`;
