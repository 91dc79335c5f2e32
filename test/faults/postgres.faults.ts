import { sql } from "kysely";
import { createApp, defineModule } from "mortise/server";
import { afterAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { MAX_PREPARED } from "../../server/platform/db/prepared-statements.js";
import { startPostgres, startTlsPostgres } from "../support/postgres.js";
import { startPgBouncer } from "./support/daemons.js";
import { ask, newDatabase, through } from "./support/databases.js";
import { startRelay } from "./support/network.js";

const cluster = await startPostgres();
const bouncer = await startPgBouncer(cluster.port);
afterAll(async () => {
  await bouncer.stop();
  cluster.remove();
});
const url = await newDatabase(cluster);

async function open(databaseUrl: string, database = {}, app = createApp({ modules: [] })) {
  const env = { DATABASE_URL: databaseUrl, SECRET_KEY: "k".repeat(32), LOG_LEVEL: "silent" };
  const opened = await app.open({ env, envFile: false, settings: { database } });
  onTestFinished(() => opened.close());
  const rows = async (query) => (await query.execute(opened.db)).rows;
  return { ...opened, rows };
}

describe("prepared statements", () => {
  const kept = sql`select statement, (generic_plans + custom_plans)::int as uses from pg_prepared_statements`;

  it("are reused, and the least recently used make room", async () => {
    // Otherwise a slow machine would see them expire.
    const clock = vi.spyOn(performance, "now").mockReturnValue(performance.now());
    onTestFinished(() => clock.mockRestore());
    const { rows } = await open(url, { poolSize: 1 });
    for (let n = 0; n < 2 * MAX_PREPARED; n++) {
      expect(await rows(sql`select ${sql.lit(n)} as n`)).toEqual([{ n }]);
      await rows(sql`select 'often'`);
    }
    const statements = await rows(kept);
    expect(statements).toHaveLength(MAX_PREPARED);
    expect(statements).toContainEqual({ statement: "select 'often'", uses: 2 * MAX_PREPARED });
    expect(await rows(sql`select 0 as n`)).toEqual([{ n: 0 }]);
  });

  it("are turned off by the setting", async () => {
    const { rows } = await open(url, { poolSize: 1, preparedStatements: false });
    expect(await rows(kept)).toEqual([]);
  });

  it.each([
    ["a new column", "add column extra int"],
    ["another type of result", "alter column label type varchar(9)"],
    ["another type of parameter", "alter column id type text"],
  ])("outlive %s, in a mutation and outside one", async (_name, change) => {
    await ask(url, "drop table if exists things; create table things as select 1 as id, text 'a' as label");
    const read = sql`select * from things where id = ${1}`;
    const [plain, mutating] = [await open(url, { poolSize: 1 }), await open(url, { poolSize: 12 })];
    const mutate = () => mutating.run(async (ctx) => (await read.execute(ctx.db)).rows);
    // More connections have the old plan than a mutation has attempts.
    await Promise.all([plain.rows(read), ...Array.from({ length: 60 }, mutate)]);
    await ask(url, `alter table things ${change}`);
    const expected = await ask(url, "select * from things");
    expect(await plain.rows(read)).toEqual(expected);
    expect(await Promise.all(Array.from({ length: 12 }, mutate))).toEqual(Array(12).fill(expected));
  });

  it("take the values of a column that was widened", async () => {
    await ask(url, "create table counts (n int)");
    const { rows } = await open(url, { poolSize: 1 });
    const insert = (n: number) => rows(sql`insert into counts values (${n})`);
    await insert(1);
    await expect(insert(2 ** 40)).rejects.toMatchObject({ code: "22003" });
    await insert(2);
    await ask(url, "alter table counts alter column n type bigint");
    await insert(2 ** 40);
    expect(await ask(url, "select count(*)::int from counts")).toEqual([{ count: 3 }]);
  });

  it("work after a parameter that cannot be sent", async () => {
    const { run } = await open(url, { poolSize: 1 });
    const echo = (value: unknown) => run((ctx) => sql`select ${value}::json as value`.execute(ctx.db));
    await expect(echo({ big: 1n })).rejects.toThrow(TypeError);
    expect((await echo({ small: 1 })).rows).toEqual([{ value: { small: 1 } }]);
  });
});

describe.each([
  ["PostgreSQL", (address: string) => address],
  ["PgBouncer", (address: string) => through(address, bouncer)],
])("on %s", (_name, reach) => {
  it("a slow statement is stopped in the server, and the next one runs", async () => {
    const { rows } = await open(reach(url), { poolSize: 1, statementTimeout: 0.3, stallTimeout: 20 });
    await expect(rows(sql`select pg_sleep(30)`)).rejects.toMatchObject({ code: "57014" });
    expect(await ask(url, "select 1 from pg_stat_activity where wait_event = 'PgSleep'")).toEqual([]);
    expect(await rows(sql`select 1 as n`)).toEqual([{ n: 1 }]);
  });

  it("instances that start together migrate once, however long it takes", async () => {
    let runs = 0;
    const up = (db) => sql`select pg_sleep(1.5), ${++runs}::int`.execute(db);
    const app = createApp({ modules: [defineModule({ name: "slow", migrations: { "001": { up } } })] });
    const empty = reach(await newDatabase(cluster));
    const limits = { poolSize: 1, statementTimeout: 0.5, stallTimeout: 0.5 };
    const [first] = await Promise.all([open(empty, limits, app), open(empty, limits, app)]);
    expect(runs).toBe(1);
    await expect(first.rows(sql`select pg_sleep(30)`)).rejects.toMatchObject({ code: "57014" });
  });
});

it("PgBouncer is found, and its connections are left with no statement or setting", async () => {
  const { rows, database } = await open(through(url, bouncer));
  expect(database).toMatch(/through a pooler$/);
  const left = sql`select current_setting('statement_timeout') as limit, count(*)::int from pg_prepared_statements`;
  const seen = await Promise.all(Array.from({ length: 50 }, () => rows(left)));
  expect(seen.flat()).toEqual(Array(50).fill({ limit: "0", count: 0 }));
});

it("an exhausted pool refuses after its time-out, then at once, and serves when a connection is free", async () => {
  const { db, rows } = await open(url, { poolSize: 1, poolTimeout: 0.2 });
  const one = () => rows(sql`select 1 as n`);
  const holder = await db.startTransaction().execute();
  await expect(one()).rejects.toMatchObject({ status: 503, retryAfter: 1 });
  const waited = new Promise((resolve) => setImmediate(resolve, "waited"));
  expect(await Promise.race([one().catch((error) => error.status), waited])).toBe(503);
  await holder.rollback().execute();
  expect(await Promise.all([one(), one()])).toEqual([[{ n: 1 }], [{ n: 1 }]]);
});

it("a queue that moves is not an exhausted pool", async () => {
  const { rows } = await open(url, { poolSize: 1, poolTimeout: 0.5, connectTimeout: 30 });
  const served = await Promise.all(
    Array.from({ length: 50 }, () => rows(sql`select 1 as n from pg_sleep(0.02)`)),
  );
  expect(served.flat()).toEqual(Array(50).fill({ n: 1 }));
});

it("a stalled connection is given up, and PostgreSQL frees its locks", async () => {
  const relay = await startRelay(cluster.port);
  onTestFinished(relay.close);
  const limits = { statementTimeout: 0.5, stallTimeout: 0.2, idleTransactionTimeout: 2, connectTimeout: 1 };
  const { run, rows } = await open(through(url, relay), limits);
  await Promise.all(Array.from({ length: 5 }, () => rows(sql`select 1`)));
  const stalled = run(async (ctx) => {
    await sql`select pg_advisory_xact_lock(7)`.execute(ctx.db);
    relay.stall();
  });
  await expect(stalled).rejects.toMatchObject({ code: "unavailable" });
  await expect(rows(sql`select 1`)).rejects.toMatchObject({ code: "unavailable" });
  relay.heal();
  expect(await rows(sql`select 1 as n`)).toEqual([{ n: 1 }]);
  await expect
    .poll(() => ask(url, "select 1 from pg_locks where locktype = 'advisory'"), { timeout: 10_000 })
    .toEqual([]);
});

describe("sslmode", async () => {
  const secure = await startTlsPostgres();
  afterAll(() => secure.remove());
  const byName = secure.url.replace("127.0.0.1", "localhost");
  const root = `sslrootcert=${secure.certificate}`;

  it.each([
    ["require, self-signed", `${secure.url}?sslmode=require`, true],
    ["none, with TLS", secure.url, true],
    ["none, without TLS", url, false],
    ["prefer, without TLS", `${url}?sslmode=prefer`, false],
    ["allow, where TLS is a must", `${secure.url}?sslmode=allow`, true],
    ["verify-ca, under another name", `${secure.url}?sslmode=verify-ca&${root}`, true],
    ["verify-full", `${byName}?sslmode=verify-full&${root}`, true],
  ])("connects with %s", async (_name, address, ssl) => {
    const { rows } = await open(address);
    expect(await rows(sql`select ssl from pg_stat_ssl where pid = pg_backend_pid()`)).toEqual([{ ssl }]);
  });

  it.each([
    ["require, without TLS", `${url}?sslmode=require`, /does not support SSL/],
    ["disable, where TLS is a must", `${secure.url}?sslmode=disable`, /no encryption/],
    ["verify-full, self-signed", `${byName}?sslmode=verify-full`, /self.signed/],
    ["the system's roots, self-signed", `${byName}?sslrootcert=system`, /self.signed/],
    ["verify-full, under another name", `${secure.url}?sslmode=verify-full&${root}`, /does not match/],
    ["a root that is missing", `${byName}?sslmode=verify-full&${root}.gone`, /no such file/],
    ["a misspelt mode", `${url}?sslmode=requir`, /must be one of disable, allow/],
  ])("refuses %s", async (_name, address, reason) => {
    await expect(open(address)).rejects.toMatchObject({
      name: "StartupError",
      message: expect.stringMatching(reason),
    });
  });
});
