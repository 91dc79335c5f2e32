// What 2,000 open streams cost, and how soon a change reaches them, beside stock tRPC with an in-memory emitter.
import assert from "node:assert/strict";
import { once } from "node:events";
import { get } from "node:http";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { startPostgres } from "../support/postgres.js";
import { cleanUp, MORTISE, median, start } from "./harness.js";
import { addUsers, settingsFor } from "./population.js";

const USERS = 100;
const STREAMS_EACH = 20;
const CHANGES = 150;
const PAUSE_MS = 60;
const STOCK = [join(import.meta.dirname, "peers/stock-trpc-streams.js")];
const TELLS_MEMORY = `data:text/javascript,
  process.on("message", () => { gc(); gc(); process.send(process.memoryUsage()); });`;

const cluster = await startPostgres({ fsync: true });

async function until(what, isDone) {
  for (const began = performance.now(); !isDone(); await sleep(20))
    assert(performance.now() - began < 60_000, `Waited a minute for ${what}.`);
}

async function startMeasured(args) {
  const { url, child } = await start(
    ["--expose-gc", "--import", TELLS_MEMORY, ...args],
    settingsFor(cluster.url),
    { ipc: true },
  );
  return { url, memory: async () => child.send("memory") && (await once(child, "message"))[0] };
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
  return { "median ms": median(sorted), "p99 ms": sorted[Math.floor(sorted.length * 0.99)] };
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
  const users = await addUsers(cluster.url, USERS, 0);
  const [ours, other, stock] = await Promise.all([MORTISE, MORTISE, STOCK].map(startMeasured));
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
  await cleanUp();
  cluster.remove();
}
