import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { PGlite } from "@electric-sql/pglite";
import { afterAll, expect, it, onTestFinished } from "vitest";
import { startCommand } from "../support/command.js";
import { startPostgres } from "../support/postgres.js";
import { ask, newDatabase } from "./support/databases.js";
import { APP, deployment, startInstance } from "./support/servers.js";
import { startWriters } from "./support/writers.js";

const cluster = await startPostgres();
afterAll(() => cluster.remove());

/** Starts a server, and kills it as soon as `reached` holds. */
async function killWhen(env: Record<string, string | undefined>, reached: (output: string) => boolean) {
  const { child, output, exited } = startCommand(["serve", ...APP], { env: { ...env, PORT: "0" } });
  try {
    // Making the embedded database takes long on a busy machine.
    await expect
      .poll(() => output.stderr || reached(output.stdout), { timeout: 180_000, interval: 25 })
      .toBeTruthy();
  } finally {
    child.kill("SIGKILL");
  }
  expect(await exited).toMatchObject({ status: null, stderr: "" });
}

async function askEmbedded(folder: string) {
  const database = await PGlite.create(join(folder, "db"));
  onTestFinished(() => database.close());
  return async (sql: string) => (await database.query(sql)).rows;
}

it.each(["the embedded database", "PostgreSQL"])(
  "on %s, kill -9 during the first start, a migration and writes loses and repeats nothing",
  { timeout: 480_000 },
  async (database) => {
    const url = database === "PostgreSQL" ? await newDatabase(cluster) : undefined;
    const { env, folder, remove } = deployment({ DATABASE_URL: url });
    onTestFinished(remove);

    const halfMade = (name: string) =>
      name.startsWith("unfinished-") && readdirSync(join(folder, name)).length > 0;
    const hanging = { ...env, HANG_IN_MIGRATION: "1" };
    await killWhen(hanging, () =>
      url ? existsSync(join(folder, "secret-key")) : readdirSync(folder).some(halfMade),
    );
    await killWhen(hanging, (output) => output.includes("Hanging in a migration"));
    // Between the migrations and the first signing key and admin.
    await killWhen(env, (output) => output.includes("Migrated the database"));

    const server = await startInstance(env);
    onTestFinished(() => void server.stop());
    const writers = await startWriters(server.url);
    for (let kills = 0; kills < 2; kills++) {
      await writers.goOn();
      await server.restart("SIGKILL");
    }
    await writers.goOn();
    await writers.finish();
    await server.stop("SIGKILL");

    expect(writers.counts.retries).toBeGreaterThan(0);
    await writers.audit(url ? (sql) => ask(url, sql) : await askEmbedded(folder), folder);
    expect(readdirSync(folder).filter((name) => name.startsWith("unfinished-"))).toEqual([]);
  },
);
