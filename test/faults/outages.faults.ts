import { randomUUID } from "node:crypto";
import { afterAll, expect, it, onTestFinished } from "vitest";
import { scrape } from "../support/metrics.js";
import { startPostgres } from "../support/postgres.js";
import { ask, newDatabase, through } from "./support/databases.js";
import { startRelay } from "./support/network.js";
import { deployment, eventually, rest, signIn, startInstance } from "./support/servers.js";
import { startWriters } from "./support/writers.js";

const POOL_SIZE = 4;

const cluster = await startPostgres();
const relay = await startRelay(cluster.port);
afterAll(() => {
  relay.close();
  cluster.remove();
});

async function deploy() {
  const url = await newDatabase(cluster);
  const { env, folder, remove } = deployment({
    DATABASE_URL: through(url, relay),
    DATABASE__POOL_SIZE: String(POOL_SIZE),
    DATABASE__POOL_TIMEOUT: "1",
    DATABASE__CONNECT_TIMEOUT: "2",
    DATABASE__STATEMENT_TIMEOUT: "1",
    DATABASE__STALL_TIMEOUT: "0.5",
    DATABASE__IDLE_TRANSACTION_TIMEOUT: "4",
  });
  onTestFinished(remove);
  const server = await startInstance(env);
  onTestFinished(() => void server.stop());
  return { url, folder, server, probe: async (path: string) => (await fetch(server.url + path)).status };
}

it("one process outlives every outage of PostgreSQL, and each write is there once", {
  timeout: 240_000,
}, async () => {
  const { url, folder, server, probe } = await deploy();
  const writers = await startWriters(server.url);
  const others = "from pg_stat_activity where application_name = 'mortise' and datname = current_database()";

  const outages = {
    "a restart": () => cluster.restart("fast"),
    "a crash": () => cluster.restart("immediate"),
    "ended sessions": () => ask(url, `select pg_terminate_backend(pid) ${others}`),
    "cut connections": () => relay.cut(),
    // The hardest case: the write is made, and nobody hears of it.
    async "lost answers to commits"() {
      for (let lost = 0; lost < 12; lost++) await relay.loseReply(/commit/, /COMMIT/);
    },
    async "stalled connections"() {
      relay.stall();
      expect([await probe("/healthz"), await probe("/readyz")]).toEqual([200, 503]);
      relay.heal();
    },
    async "an exhausted pool"() {
      const refusals = async () => (await scrape(server.url))['mortise_pool_refusals_total{pool="primary"}'];
      const before = await refusals();
      const hold = () => rest(server.url, "POST /probe/hold", {}, { ms: 2500 });
      await Promise.all(Array.from({ length: POOL_SIZE + 1 }, hold));
      expect(await refusals()).toBeGreaterThan(before);
    },
  };
  for (const [name, outage] of Object.entries(outages)) {
    await writers.goOn();
    const { retries } = writers.counts;
    // One that falls between two statements goes unnoticed, and would prove nothing.
    for (let tries = 0; tries < 5 && writers.counts.retries === retries; tries++) {
      await outage();
      await writers.goOn();
    }
    expect(writers.counts.retries, name).toBeGreaterThan(retries);
  }
  await writers.finish();

  await writers.audit((sql) => ask(url, sql), folder);
  await eventually(() => ask(url, `select state ${others} and state like 'idle in%'`)).toEqual([]);
  await eventually(() => scrape(server.url)).toMatchObject({
    'mortise_pool_connections{pool="primary",state="busy"}': 0,
  });
  const { body } = await rest(server.url, "GET /admin/stats", await signIn(server.url));
  expect(body.minutes.some(({ serverErrors }) => serverErrors > 0)).toBe(true);
});

it("a commit whose answer is lost is not made again, and a stall does not hold up a shutdown", async () => {
  const { url, server } = await deploy();
  const headers = { ...(await signIn(server.url)), "idempotency-key": randomUUID() };
  void relay.loseReply(/mortise_idempotency/, /COMMIT/);
  const create = () => rest(server.url, "POST /tasks", headers, { title: "Once" });
  const first = await create();
  expect(first.status === 503 || first.headers.has("idempotent-replayed")).toBe(true);
  const { body } = await create();
  expect(await ask(url, "select id from tasks")).toEqual([{ id: body.id }]);

  relay.stall();
  onTestFinished(relay.heal);
  expect((await server.stop("SIGTERM")).status).toBe(0);
});
