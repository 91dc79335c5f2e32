import { sql } from "kysely";
import { createApp, defineModule } from "mortise/server";
import { afterAll, beforeEach, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { scrape } from "../support/metrics.js";
import { startPostgres, startReplica } from "../support/postgres.js";
import { ask } from "./support/databases.js";
import { deployment, eventually, rest, signIn, succeed } from "./support/servers.js";

const source = async (db, from = sql``) =>
  (await sql`select pg_is_in_recovery() as standby ${from}`.execute(db)).rows[0].standby
    ? "replica"
    : "primary";

const reads = defineModule({
  name: "reads",
  router: (p) => {
    const open = p.public.output(z.string());
    return {
      optedIn: open.query(({ ctx }) => source(ctx.replicaDb)),
      ordinary: open.query(({ ctx }) => source(ctx.db)),
      inMutation: open.mutation(({ ctx }) => source(ctx.replicaDb)),
      ofNewTable: open.query(({ ctx }) => source(ctx.replicaDb, sql`from brand_new`)),
      slowOnReplica: open.query(({ ctx }) =>
        source(ctx.replicaDb, sql`from pg_sleep(pg_is_in_recovery()::int * 30)`),
      ),
    };
  },
});

const primary = await startPostgres();
const replica = await startReplica(primary);
const { env, remove } = deployment({
  DATABASE_URL: primary.url,
  DATABASE_REPLICA_URL: replica.url,
  PORT: "0",
  LOG_LEVEL: "silent",
});
const app = createApp({ modules: [reads] });
const server = await app.start({ env, envFile: false, settings: { database: { replicaLag: 3600 } } });
const call = server.caller();
afterAll(async () => {
  await server.close();
  replica.remove();
  primary.remove();
  remove();
});
beforeEach(() => eventually(() => call.optedIn()).toBe("replica"));

async function pauseReplay() {
  await ask(replica.url, "select pg_wal_replay_pause()");
  onTestFinished(resumeReplay);
  await eventually(() => ask(replica.url, "select pg_get_wal_replay_pause_state() as state")).toEqual([
    { state: "paused" },
  ]);
}

async function resumeReplay() {
  await ask(replica.url, "select pg_wal_replay_resume()");
}

async function openAnother(more: Record<string, string>) {
  const opened = await app.open({ env: { ...env, ...more }, envFile: false });
  onTestFinished(() => opened.close());
  return opened.caller();
}

it("only a query that opts in reads from the replica", async () => {
  expect([await call.ordinary(), await call.inMutation()]).toEqual(["primary", "primary"]);
  expect(await scrape(server.url)).toMatchObject({ mortise_replica_in_use: 1 });
});

it("a replica that is behind has no say in who is signed in", async () => {
  const old = await signIn(server.url);
  const entries = async (headers) => (await succeed(server.url, "GET /admin/audit", headers)).total;
  const [{ written }] = await ask(primary.url, "select count(*)::int as written from mortise_audit");
  await eventually(() => entries(old)).toBe(written);
  await pauseReplay();

  await succeed(server.url, "POST /auth/logout", old);
  expect((await rest(server.url, "GET /admin/audit", old)).status).toBe(401);
  expect(await entries(await signIn(server.url))).toBe(written);
});

it("reads go to the primary for a table that the replica lacks, and for all once it is too far behind", async () => {
  const strict = await openAnother({ DATABASE__REPLICA_LAG: "0.5" });
  await eventually(() => strict.optedIn()).toBe("replica");
  await pauseReplay();
  await ask(primary.url, "create table brand_new as select 1");
  expect([await call.ofNewTable(), await call.optedIn()]).toEqual(["primary", "replica"]);
  await eventually(() => strict.optedIn()).toBe("primary");
  await resumeReplay();
  await eventually(() => strict.ofNewTable()).toBe("replica");
});

it("no read fails when the replica goes down, a server starts without it, and both return to it", async () => {
  const underWay = call.slowOnReplica();
  await eventually(() =>
    ask(replica.url, "select 1 from pg_stat_activity where wait_event = 'PgSleep'"),
  ).toHaveLength(1);
  replica.stop("immediate");
  const late = await openAnother({});
  expect([await underWay, await call.optedIn(), await late.optedIn()]).toEqual(Array(3).fill("primary"));
  expect(await scrape(server.url)).toMatchObject({ mortise_replica_in_use: 0 });
  replica.start();
  await eventually(() => Promise.all([call.optedIn(), late.optedIn()])).toEqual(["replica", "replica"]);
});
