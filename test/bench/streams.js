// What 2,000 open streams cost, and how soon a change reaches them, beside stock tRPC with an in-memory emitter.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { get } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { createClient } from "mortise/client";
import { freePort, startPostgres } from "../support/postgres.js";

const USERS = 100;
const STREAMS_EACH = 20;
const CHANGES = 150;
const PAUSE_MS = 60;
const MORTISE = [join(import.meta.dirname, "../../dist/server/cli/main.js"), "serve"];
const STOCK = [join(import.meta.dirname, "peers/stock-trpc-streams.js")];
const TELLS_MEMORY = `data:text/javascript,
  process.on("message", () => { gc(); gc(); process.send(process.memoryUsage()); });`;

const scratch = mkdtempSync(join(tmpdir(), "mortise-bench-"));
const cluster = await startPostgres({ fsync: true });
const children = [];

async function until(what, isDone) {
  for (const began = performance.now(); !(await isDone()); await sleep(20))
    assert(performance.now() - began < 60_000, `Waited a minute for ${what}.`);
}

async function start(args) {
  const PORT = await freePort();
  const child = spawn(process.execPath, ["--expose-gc", "--import", TELLS_MEMORY, ...args], {
    cwd: scratch,
    env: { PORT, DATABASE_URL: cluster.url, RATE_LIMIT__ENABLED: "false" },
    stdio: ["ignore", "ignore", "inherit", "ipc"],
  });
  children.push(child);
  const url = `http://127.0.0.1:${PORT}`;
  await until("a server", () => fetch(`${url}/readyz`).catch(() => undefined));
  return { url, memory: async () => child.send("memory") && (await once(child, "message"))[0] };
}

async function signUp(url, n) {
  const { auth } = createClient({ url });
  const [email, password] = [`user-${n}@example.com`, "a long enough passphrase"];
  await auth.register.mutate({ email, password });
  return {
    authorization: `Bearer ${(await auth.token.mutate({ identifier: email, password })).accessToken}`,
  };
}

/** Opens a stream, and resolves once it is ready. */
function follow(url, headers, onTask) {
  return new Promise((resolve, reject) => {
    const request = get(`${url}/trpc/tasks.onChange`, { headers, agent: false }, (response) => {
      if (response.statusCode !== 200) reject(new Error(`A stream was refused with ${response.statusCode}.`));
      createInterface(response)
        .on("error", () => {})
        .on("line", (line) => {
          const { type, task } = line.startsWith("data: {") ? JSON.parse(line.slice(6)) : {};
          if (type === "ready") resolve(request);
          if (task) onTask(task);
        });
    }).on("error", reject);
  });
}

/** Milliseconds from sending each change to `url` until each of its owner's streams had it. */
async function delaysThrough(url, users, arrivals) {
  arrivals.length = 0;
  for (let n = 0; n < CHANGES; n++) {
    const response = await fetch(`${url}/trpc/tasks.create`, {
      method: "POST",
      headers: { ...users[n % USERS], "content-type": "application/json" },
      body: JSON.stringify({ title: String(performance.now()) }),
    });
    assert.equal(response.status, 200, await response.text());
    await sleep(PAUSE_MS);
  }
  await until("every event", () => arrivals.length >= CHANGES * STREAMS_EACH);
  assert.equal(arrivals.length, CHANGES * STREAMS_EACH);
  const sorted = arrivals.toSorted((a, b) => a - b);
  return { "median ms": sorted[sorted.length >> 1], "p99 ms": sorted[Math.floor(sorted.length * 0.99)] };
}

/** One row for each of `writers`, with all streams open on `server`. */
async function measure(server, writers, users) {
  const arrivals = [];
  const onTask = ({ title }) => arrivals.push(performance.now() - Number(title));
  (await follow(server.url, users[0], onTask)).destroy();
  const before = await server.memory();
  const streams = [];
  for (const headers of users) {
    const opening = Array.from({ length: STREAMS_EACH }, () => follow(server.url, headers, onTask));
    streams.push(...(await Promise.all(opening)));
  }
  const after = await server.memory();
  const each = (kind) => (after[kind] - before[kind]) / 1024 / streams.length;
  const memory = { "heap KB a stream": each("heapUsed"), "RSS KB a stream": each("rss") };
  const rows = [];
  for (const writer of writers)
    rows.push({ ...memory, ...(await delaysThrough(writer.url, users, arrivals)) });
  for (const stream of streams) stream.destroy();
  return rows;
}

try {
  const other = await start(MORTISE);
  const [ours, stock] = await Promise.all([start(MORTISE), start(STOCK)]);
  const users = await Promise.all(Array.from({ length: USERS }, (_, n) => signUp(other.url, n)));
  const [peer] = await measure(stock, [stock], users);
  const [same, across] = await measure(ours, [ours, other], users);

  const shown = (row, show) => Object.fromEntries(Object.keys(peer).map((key) => [key, show(row[key], key)]));
  const beside = (value, key) => `${value.toFixed(1)} (${(value / peer[key]).toFixed(2)} x)`;
  console.log(
    `${USERS * STREAMS_EACH} open streams of ${USERS} users; ${CHANGES} changes, each timed to ${STREAMS_EACH} streams`,
  );
  console.table({
    "stock tRPC, in memory": shown(peer, (value) => value.toFixed(1)),
    "Mortise, same instance": shown(same, beside),
    "Mortise, another instance": shown(across, beside),
  });
} finally {
  await Promise.all(children.map((child) => child.kill("SIGKILL") && once(child, "exit")));
  cluster.remove();
  rmSync(scratch, { recursive: true });
}
