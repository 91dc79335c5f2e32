import { setTimeout as sleep } from "node:timers/promises";
import { createClient } from "mortise/client";
import { createApp, publish } from "mortise/server";
import { createTestApp } from "mortise/testing";
import { expect, it, onTestFinished } from "vitest";
import { feed, noted } from "../server/features/events/feed-module.js";
import { startPostgres } from "../support/postgres.js";
import { soon, watch } from "../support/streams.js";
import { startNginx, startPgBouncer } from "./support/daemons.js";
import { newDatabase, through } from "./support/databases.js";

const WRITERS = 6;
const EACH = 150;

it("delivers each event once and in one order, through PgBouncer, nginx and cut connections", async () => {
  const cluster = await startPostgres();
  onTestFinished(cluster.remove);
  const bouncer = await startPgBouncer(cluster.port);
  onTestFinished(bouncer.stop);
  const app = createApp({ modules: [feed] });
  const env = {
    DATABASE_URL: through(await newDatabase(cluster), bouncer),
    SECRET_KEY: "one key for both of the instances",
  };
  const servers = [await createTestApp(app, { env }), await createTestApp(app, { env })];
  for (const server of servers) onTestFinished(server.close);
  expect(servers[0]!.database).toContain(`:${bouncer.port}/`);
  const proxy = await startNginx(servers.map(({ url }) => Number(new URL(url).port)));
  onTestFinished(proxy.stop);

  const { headers } = await servers[0]!.signIn();
  let connection = new AbortController();
  const cutOften: typeof fetch = (url, init) => {
    connection = new AbortController();
    init?.signal?.addEventListener("abort", connection.abort.bind(connection));
    return fetch(url, { ...init, signal: connection.signal });
  };
  const [steady, flaky] = [fetch, cutOften].map((fetch) =>
    watch(createClient<typeof app.router>({ url: proxy.url, headers, fetch }).feed.follow, {
      channel: "all",
    }),
  );
  await steady!.ready();
  await flaky!.ready();

  const write = async (_: unknown, writer: number) => {
    for (let step = 0; step < EACH; step++) {
      await servers[writer % 2]!.run(async (ctx) => {
        await publish(ctx, noted, "all", { type: "note", n: writer * EACH + step });
        // Uneven waits, so that transactions commit out of the order of their ids.
        await sleep((step * 7 + writer * 3) % 13);
      });
      if (writer === 0 && step % 40 === 20) connection.abort();
    }
  };
  await Promise.all(Array.from({ length: WRITERS }, write));

  const numbers = (seen: typeof steady) => seen!.data.flatMap(({ n }) => (n as number) ?? []);
  const all = Array.from({ length: WRITERS * EACH }, (_, n) => n);
  const byWriter = (a: number, b: number) => Math.floor(a / EACH) - Math.floor(b / EACH);
  await soon(() => numbers(steady).toSorted(byWriter)).toEqual(all);
  await soon(() => numbers(flaky)).toEqual(numbers(steady));
  expect(flaky!.passing.length).toBeGreaterThan(0);
});
