// A signed-in list from far more connections than the server can answer, all of which retry at once.
import assert from "node:assert/strict";
import { once } from "node:events";
import { Agent, get } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { startPostgres } from "../support/postgres.js";
import { cleanUp, MORTISE, median, start } from "./harness.js";
import { CONNECTIONS, load, trpcQuery } from "./load.js";
import { addUsers, settingsFor } from "./population.js";

const FLOOD = 4000;
const SECONDS = 20;

/** Times the calls of a client that has its own connection and waits as it is told to, by their status. */
async function probe({ url, callers: [headers] }, until, times) {
  const agent = new Agent({ keepAlive: true });
  while (performance.now() < until) {
    const began = performance.now();
    const [reply] = await once(get(url, { headers, agent }), "response");
    await reply.toArray();
    assert(reply.statusCode === 200 || reply.headers["retry-after"], `A call answered ${reply.statusCode}.`);
    times[reply.statusCode].push(Math.round(performance.now() - began));
    await sleep(Number(reply.headers["retry-after"] ?? 1) * 1000 + Math.random() * 200);
  }
  agent.destroy();
}

const cluster = await startPostgres({ fsync: true });
try {
  const callers = await addUsers(cluster.url, 100, 100);
  const server = await start(MORTISE, settingsFor(cluster.url));
  const call = { url: trpcQuery(server, "tasks.list", { limit: 20 }), callers };
  await load(call, 5);
  const usual = await load(call, 5);

  const flood = load(call, SECONDS, { connections: FLOOD, mayFail: true });
  const [times, until] = [{ 200: [], 503: [] }, performance.now() + (SECONDS - 2) * 1000];
  await sleep(3000);
  await Promise.all(Array.from({ length: 20 }, () => probe(call, until, times)));
  const { rate, refusals, broken } = await flood;
  const row = (perSecond, ms) => ({
    "a second": Math.round(perSecond),
    "median ms": median(ms),
    "most ms": Math.max(...ms),
  });
  console.log(`${CONNECTIONS} connections get ${Math.round(usual.rate)} answers a second. With ${FLOOD}:`);
  console.table({ answered: row(rate, times[200]), "refused with 503": row(refusals, times[503]) });
  console.log(`${broken} broke or timed out. Memory after it: ${await server.megabytes()} MB`);
} finally {
  await cleanUp();
  cluster.remove();
}
