// The peak memory of backup and restore for some data and for ten times as much, moving it from PostgreSQL to the
// embedded database and back.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { sql } from "kysely";
import { createBundledApp } from "mortise/modules";
import pg from "pg";
import { clusterIn, createCluster } from "../../dist/server/platform/db/embedded.js";
import { startPostgres } from "../support/postgres.js";
import { cleanUp, exec, MORTISE, scratch } from "./harness.js";
import { lastPeak, MEASURED } from "./peak-memory.js";

const ROWS = 10_000;
const FILES = 3;
const FILE = new File([randomBytes(4 * 1024 * 1024)], "file");
const TASKS = "select count(*)::int, sum(hashtext(t::text))::text from tasks t";

const postgres = await startPostgres();

async function query(url, text) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

async function place(name, isPostgres) {
  const env = {
    SECRET_KEY: "a secret key for the benchmark alone",
    LOG_LEVEL: "error",
    DATA_DIR: join(scratch, name),
  };
  if (!isPostgres) {
    cpSync(clusterIn(scratch), clusterIn(env.DATA_DIR), { recursive: true });
    return env;
  }
  await query(postgres.url, `create database ${name}`);
  return { ...env, DATABASE_URL: Object.assign(new URL(postgres.url), { pathname: name }).href };
}

async function fill(env, scale) {
  const app = await createBundledApp().open({
    env: { ...env, DATABASE__STATEMENT_TIMEOUT: "600" },
    envFile: false,
  });
  const user = app.db.insertInto("users").values({ email: "bench@example.com", role: "user" });
  const { id: userId } = await user.returning("id").executeTakeFirstOrThrow();
  await sql`
    insert into tasks (id, "ownerId", title, description, status)
    select gen_random_uuid(), ${userId}, 'Task ' || n, repeat(md5(n::text), 8), 'todo'
    from generate_series(1, ${ROWS * scale}::int) n`.execute(app.db);
  for (let count = 0; count < scale; count++)
    await app.caller({ userId }).files.upload({ file: Array(FILES).fill(FILE) });
  await app.close();
}

async function measure(scale) {
  const [from, between, to] = [
    await place(`from_${scale}`, true),
    await place(`between_${scale}`),
    await place(`to_${scale}`, true),
  ];
  const [first, second] = ["first", "second"].map((name) => join(scratch, `${name}_${scale}.tar.gz`));
  await fill(from, scale);
  const results = {};
  for (const [name, args, env] of [
    ["backup, PostgreSQL", ["backup", first], from],
    ["restore, embedded", ["restore", first], between],
    ["backup, embedded", ["backup", second], between],
    ["restore, PostgreSQL", ["restore", second], to],
  ]) {
    const began = performance.now();
    await exec(process.execPath, [...MEASURED, MORTISE[0], ...args], { env, cwd: scratch });
    results[name] = { peak: lastPeak(), seconds: (performance.now() - began) / 1000 };
  }
  assert.deepEqual(await query(to.DATABASE_URL, TASKS), await query(from.DATABASE_URL, TASKS));
  return results;
}

try {
  // Making an empty embedded database takes more memory than a restore does, and would hide its growth.
  await createCluster(scratch);
  const [small, large] = [await measure(1), await measure(10)];
  console.log(`1 × is ${ROWS} tasks and ${FILES} files of ${FILE.size / 1024 / 1024} MiB.`);
  const rows = Object.keys(small).map((name) => [
    name,
    {
      "peak MiB, 1 ×": small[name].peak,
      "peak MiB, 10 ×": large[name].peak,
      growth: Number((large[name].peak / small[name].peak).toFixed(2)),
      "seconds, 10 ×": Number(large[name].seconds.toFixed(1)),
    },
  ]);
  console.table(Object.fromEntries(rows));
} finally {
  await cleanUp();
  postgres.remove();
}
