import { randomBytes } from "node:crypto";
import { sql } from "kysely";
import type { App } from "mortise/server";
import pg from "pg";
import { afterAll } from "vitest";
import { checkArchive } from "../../../../server/cli/backup/archive/read-archive.js";
import { restore } from "../../../../server/cli/backup/archive/restore.js";
import { Runtime } from "../../../../server/kernel/runtime.js";
import type { AnyDb } from "../../../../server/platform/db/database.js";
import { createTestDatabase } from "../../../../server/testing/test-database.js";

export const SECRET_KEY = "a secret key that is long enough to be one";
export const SERVER = process.env.TEST_DATABASE_URL;

export const rowsOf = async (db: AnyDb, query: string) => (await sql.raw(query).execute(db)).rows;

export async function onServer(statements: string, url = SERVER) {
  const client = new pg.Client(url);
  await client.connect();
  await client.query(statements).finally(() => client.end());
}

export const restoreTo = async (runtime: Runtime, file: string) =>
  restore(runtime, file, await checkArchive(file));

export type Place = Awaited<ReturnType<ReturnType<typeof places>["emptyPlace"]>>;

/** Databases that are removed after the test file. Call it at the top level. */
export function places() {
  const cleanUps: (() => unknown)[] = [];
  afterAll(async () => {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  });

  /** On PostgreSQL its role is no superuser, and its defaults write intervals and floats in ways that lose something. */
  async function emptyPlace(server: string | undefined) {
    const { dataDir, databaseUrl, remove } = await createTestDatabase(server);
    const role = `mortise_test_${randomBytes(8).toString("hex")}`;
    cleanUps.push(async () => {
      await remove();
      if (databaseUrl) await onServer(`drop role ${role}`);
    });
    const env = { SECRET_KEY, LOG_LEVEL: "silent", DATA_DIR: dataDir, DATABASE_URL: databaseUrl };
    if (!databaseUrl) return env;
    const url = new URL(databaseUrl);
    await onServer(`
    create role ${role} login password '${role}';
    alter database ${url.pathname.slice(1)} owner to ${role};
    alter role ${role} set extra_float_digits = -3;
    alter role ${role} set intervalstyle = sql_standard`);
    return { ...env, DATABASE_URL: Object.assign(url, { username: role, password: role }).href };
  }

  async function connect(app: App, env: Record<string, string | undefined>) {
    const runtime = await Runtime.connect(app, app.settingsSchema, { env, envFile: false });
    let closing: Promise<void> | undefined;
    const close = runtime.close.bind(runtime);
    runtime.close = () => (closing ??= close());
    cleanUps.push(runtime.close);
    return runtime;
  }

  return { emptyPlace, connect, cleanUps };
}
