// A signed-in list with ten times the rows, users and connections, and then past capacity.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { startPostgres } from "../support/postgres.js";
import { cleanUp, MORTISE, median, start } from "./harness.js";
import { CONNECTIONS, interleaved, load, trpcQuery } from "./load.js";
import { addUsers, settingsFor } from "./population.js";

const FLOOD = 4000;
const FLOOD_SECONDS = 12;

const clusters = [];

async function served(users, tasksEach) {
  const cluster = await startPostgres({ fsync: true });
  clusters.push(cluster);
  const callers = await addUsers(cluster.url, users, tasksEach);
  const server = await start(MORTISE, settingsFor(cluster.url));
  return { server, url: trpcQuery(server, "tasks.list", { limit: 20 }), callers };
}

/** Times single calls beside the flood, by their status. */
async function probe({ url, callers: [headers] }, until) {
  const times = { 200: [], 503: [] };
  while (performance.now() < until) {
    const began = performance.now();
    const reply = await fetch(url, { headers });
    await reply.arrayBuffer();
    assert(reply.ok || reply.headers.has("retry-after"), `A call answered ${reply.status}.`);
    times[reply.status].push(Math.round(performance.now() - began));
    await sleep(20);
  }
  return times;
}

try {
  const base = await served(100, 100);
  const table = await interleaved({
    "100 users of 100 rows": base,
    "10 times the rows each": await served(100, 1000),
    "10 times the users": await served(1000, 100),
    "10 times the connections": { ...base, connections: 10 * CONNECTIONS },
  });
  const [first] = Object.values(table);
  for (const row of Object.values(table))
    row.ratio = Number((row["a second"] / first["a second"]).toFixed(2));
  console.log(
    `tasks.list with its total: medians of 5 interleaved rounds of 3 s, from ${CONNECTIONS} connections`,
  );
  console.table(table);

  const flood = load(base, FLOOD_SECONDS, { connections: FLOOD, mayFail: true });
  await sleep(3000);
  const times = await probe(base, performance.now() + (FLOOD_SECONDS - 4) * 1000);
  const { rate, refusals, broken } = await flood;
  console.log(`Past capacity: ${FLOOD} connections that retry at once. ${broken} broke or timed out.`);
  console.table({
    answered: { "a second": Math.round(rate), "median ms": median(times[200]) },
    "refused with 503": { "a second": Math.round(refusals), "median ms": median(times[503]) },
  });
  console.log(`Memory after it: ${await base.server.megabytes()} MB`);
} finally {
  await cleanUp();
  for (const cluster of clusters) cluster.remove();
}
