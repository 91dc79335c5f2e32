// How often a call waits for the database, counted on the wire.
import { createBundledApp } from "mortise/modules";
import { createTestApp } from "mortise/testing";
import { afterAll, expect, it, onTestFinished } from "vitest";
import { startPostgres } from "../support/postgres.js";
import { startPgBouncer } from "./support/daemons.js";
import { newDatabase, through } from "./support/databases.js";
import { startRelay } from "./support/network.js";

const cluster = await startPostgres();
const bouncer = await startPgBouncer(cluster.port);
afterAll(async () => {
  await bouncer.stop();
  cluster.remove();
});

it.each([
  ["PostgreSQL", cluster],
  ["PgBouncer", bouncer],
])("on %s a list with its total takes two round trips, and a create three", async (_name, target) => {
  const relay = await startRelay(target.port);
  onTestFinished(relay.close);
  const served = await createTestApp(createBundledApp(), {
    env: { DATABASE_URL: through(await newDatabase(cluster), relay), JOBS__CONCURRENCY: "0" },
  });
  onTestFinished(() => served.close());
  const { tasks } = (await served.signIn()).client;
  await tasks.create.mutate({ title: "First" });

  expect(await relay.roundTripsOf(() => tasks.list.query({}))).toBe(2);
  expect(await relay.roundTripsOf(() => tasks.create.mutate({ title: "Another" }))).toBe(3);
  expect((await tasks.list.query({})).total).toBe(9);
});
