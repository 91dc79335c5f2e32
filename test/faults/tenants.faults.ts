import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { sql } from "kysely";
import { createApp, defineModule, organizations } from "mortise/server";
import { createTestApp } from "mortise/testing";
import { afterAll, describe, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { backUp } from "../../server/cli/backup/archive/backup.js";
import { checkArchive } from "../../server/cli/backup/archive/read-archive.js";
import { restore } from "../../server/cli/backup/archive/restore.js";
import { checkDatabase } from "../../server/cli/doctor/database.js";
import { Runtime } from "../../server/kernel/runtime.js";
import { startPostgres, startReplica } from "../support/postgres.js";
import { namesOn, newTenant, projects } from "../support/projects.js";
import { expectNoRowToCross } from "../support/random-tenant-calls.js";
import { startPgBouncer } from "./support/daemons.js";
import { ask, newDatabase, through } from "./support/databases.js";
import { startRelay } from "./support/network.js";

const cluster = await startPostgres();
await ask(
  cluster.url,
  "create role plain login; create role managed login bypassrls createrole; create role stuck login bypassrls",
);
const bouncers = {
  postgres: await startPgBouncer(cluster.port),
  plain: await startPgBouncer(cluster.port, "plain"),
};
const folder = mkdtempSync(join(tmpdir(), "mortise-tenants-"));
afterAll(async () => {
  await Promise.all(Object.values(bouncers).map(({ stop }) => stop()));
  cluster.remove();
  rmSync(folder, { recursive: true });
});

const as = (username: string, url: string) => Object.assign(new URL(url), { username }).href;

/** The address of a new database, for its owner. */
async function ownedBy(role: string) {
  const url = await newDatabase(cluster);
  await ask(url, `alter database ${new URL(url).pathname.slice(1)} owner to ${role}`);
  return as(role, url);
}

const plainCalls = defineModule({
  name: "plainCalls",
  router: (p) => ({
    read: p.signedIn.output(z.unknown()).query(({ ctx }) => sql`select 1`.execute(ctx.db).then(() => {})),
    write: p.signedIn.output(z.unknown()).mutation(({ ctx }) => sql`select 1`.execute(ctx.db).then(() => {})),
  }),
});
const appWith = (...more) => createApp({ modules: [organizations, projects, plainCalls, ...more] });
const SECRET_KEY = "k".repeat(32);

async function serve(url: string, env = {}, app = appWith()) {
  const limits = { DATABASE__POOL_SIZE: "2", DATABASE__POOL_TIMEOUT: "30" };
  const served = await createTestApp(app, { env: { DATABASE_URL: url, SECRET_KEY, ...limits, ...env } });
  onTestFinished(() => served.close());
  return served;
}

it.each([
  ["a plain owner, in a schema of its own", "plain", false, { DATABASE__SCHEMA: "app" }],
  ["an owner with BYPASSRLS", "managed", false, {}],
  ["a superuser behind PgBouncer", "postgres", true, {}],
  ["a plain owner behind PgBouncer, in a schema of its own", "plain", true, { DATABASE__SCHEMA: "app" }],
])("no row crosses for %s", async (_name, role, isPooled, env) => {
  const direct = await ownedBy(role);
  const url = isPooled ? through(direct, bouncers[role]) : direct;
  await expectNoRowToCross(await serve(url, env), 6);
  const left =
    "select current_user as role, coalesce(current_setting('mortise.organization', true), '') as tenant";
  for (let turn = 0; turn < 3; turn++) expect(await ask(url, left)).toEqual([{ role, tenant: "" }]);
});

it("a user who bypasses row-level security and can make no role is told what to run", async () => {
  const url = await ownedBy("stuck");
  const { message } = await serve(url).catch((error) => error);
  await ask(cluster.url, /run: (create role .*)/.exec(message)![1]!);
  const served = await serve(url);
  await newTenant(served, "hidden");
  expect(await namesOn(served.db)).toEqual([]);
});

it("a replica that is read as a superuser shows one organization", async () => {
  await serve(await ownedBy("postgres"));
  const url = await ownedBy("plain");
  const primary = await serve(url);
  const [own] = [await newTenant(primary, "own"), await newTenant(primary, "other")];
  const replica = await startReplica(cluster);
  onTestFinished(() => replica.remove());
  const served = await serve(url, {
    DATABASE_REPLICA_URL: as("postgres", through(url, replica)),
    DATABASE__REPLICA_LAG: "0",
  });
  const seen = await served.caller({ userId: own.user.id }).projects.handles(own.at);
  expect(seen.replicaDb).toEqual(["own"]);
  expect(
    await ask(
      replica.url,
      "select from pg_stat_activity where query like '%from \"projects\"%' and pid <> pg_backend_pid()",
    ),
  ).not.toEqual([]);
});

it.each([
  ["PostgreSQL", cluster],
  ["PgBouncer", bouncers.postgres],
])(
  "on %s a member's call waits as often as a plain one, and begin costs no round trip",
  async (_name, target) => {
    const relay = await startRelay(target.port);
    onTestFinished(relay.close);
    const served = await serve(through(await newDatabase(cluster), relay), {
      DATABASE__POOL_SIZE: "1",
      JOBS__CONCURRENCY: "0",
    });
    const { client, at } = await newTenant(served);
    const waits = relay.roundTripsOf;
    expect([
      await waits(() => client.read.query()),
      await waits(() => client.projects.list.query(at)),
    ]).toEqual([2, 2]);
    expect([
      await waits(() => client.write.mutate()),
      await waits(() => client.projects.clear.mutate(at)),
    ]).toEqual([3, 3]);
  },
);

it("doctor calls a view that shows every organization unsafe", async () => {
  const url = await ownedBy("plain");
  const { settings } = await serve(url);
  await ask(url, "create view everything as table projects");
  expect(await checkDatabase(appWith(), settings)).toContainEqual([
    "unsafe",
    expect.stringContaining("view everything reads projects"),
  ]);
});

it("a statement does not run when its set-up fails", async () => {
  const url = await ownedBy("managed");
  const served = await serve(url);
  const { user, at } = await newTenant(served, "kept");
  await ask(cluster.url, "revoke managed_mortise_rls from managed");
  onTestFinished(async () => void (await ask(cluster.url, "grant managed_mortise_rls to managed")));
  await expect(served.db.deleteFrom("projects").execute()).rejects.toThrow("permission denied to set role");
  await expect(served.caller({ userId: user.id }).projects.clear(at)).rejects.toMatchObject({ status: 500 });
  expect(await ask(url, "select name from projects")).toEqual([{ name: "kept" }]);
});

describe("for a plain owner", () => {
  const script = (text: string, transaction = true) => ({
    up: (db) => sql.raw(text).execute(db),
    transaction,
  });
  const guarded = (name: string, kind: string) => `
    create table ${name} (name text); insert into ${name} values ('own');
    alter table ${name} enable row level security, force row level security;
    create policy nobody on ${name} as ${kind} using (false);`;
  const own = { "1": script(guarded("diary", "permissive") + guarded("vault", "restrictive")) };
  const appOf = (migrations) => appWith(defineModule({ name: "own", requires: [projects], migrations }));
  const TABLES = ["projects", "diary", "vault"];
  const stored = async (url: string) =>
    (
      await ask(
        as("postgres", url),
        `${TABLES.map((table) => `select name from ${table}`).join(" union all ")} order by 1`,
      )
    ).map(({ name }) => name);

  it.each([
    ["directly", (url: string) => url],
    ["behind PgBouncer", (url: string) => through(url, bouncers.plain)],
  ])("migrations see every row %s, and leave every policy in force", async (_name, reach) => {
    const url = await ownedBy("plain");
    const first = await serve(reach(url), {}, appOf(own));
    await Promise.all([newTenant(first, "a"), newTenant(first, "b")]);
    await first.close();
    const append = (text: string) =>
      TABLES.map((table) => `update ${table} set name = name || '${text}';`).join("");
    const { db } = await serve(
      reach(url),
      { DATABASE__POOL_SIZE: "1" },
      appOf({ ...own, 2: script(append("2")), 3: script(append("3"), false) }),
    );
    expect(await stored(url)).toEqual(["a23", "b23", "own23", "own23"]);
    for (const table of TABLES) expect(await db.selectFrom(table).selectAll().execute()).toEqual([]);
  });

  it("a backup holds every row or says what to grant, and a restore brings them back isolated", async () => {
    const connected = async <T>(app, url: string, work: (runtime: Runtime) => Promise<T>) => {
      const env = { DATABASE_URL: url, SECRET_KEY, DATA_DIR: folder, LOG_LEVEL: "silent" };
      const runtime = await Runtime.connect(app, app.settingsSchema, { env, envFile: false });
      return work(runtime).finally(() => runtime.close());
    };
    const [app, url, target] = [appOf(own), await ownedBy("plain"), await ownedBy("plain")];
    const served = await serve(url, {}, app);
    const [a] = [await newTenant(served, "a"), await newTenant(served, "b")];
    const backUpAs = (role: string, name: string, exclude: string[] = []) =>
      connected(app, as(role, url), (runtime) => backUp(runtime, join(folder, name), { exclude }));
    await expect(backUpAs("plain", "refused")).rejects.toThrow(/diary, vault.*alter role plain bypassrls/);
    const [some, all] = [
      await backUpAs("plain", "some", ["diary", "vault"]),
      await backUpAs("postgres", "all"),
    ];
    expect(some.rows).toBe(all.rows - 2);

    const file = join(folder, "all");
    const { warnings } = await connected(app, target, async (runtime) =>
      restore(runtime, file, await checkArchive(file)),
    );
    expect(warnings).toEqual([]);
    expect(await stored(target)).toEqual(["a", "b", "own", "own"]);
    const restored = await serve(target, {}, app);
    expect(await restored.caller({ userId: a.user.id }).projects.list(a.at)).toEqual(["a"]);
    for (const table of TABLES) expect(await ask(target, `table ${table}`)).toEqual([]);
  });
});
