import { createClient } from "mortise/client";
import { createApp, publish } from "mortise/server";
import { expect, onTestFinished, test } from "vitest";
import { createTestDatabase } from "../../../../server/testing/test-database.js";
import { soon, watch } from "../../../support/streams.js";
import { feed, noted } from "./feed-module.js";

const app = createApp({ modules: [feed] });

test("a stream follows all instances in commit order, and resumes across a restart", async () => {
  const { dataDir, databaseUrl, remove } = await createTestDatabase(process.env.TEST_DATABASE_URL);
  onTestFinished(remove);
  const env = { LOG_LEVEL: "silent", DATA_DIR: dataDir, DATABASE_URL: databaseUrl };
  const start = async (port = "0") => {
    const server = await app.start({ env: { ...env, PORT: port }, envFile: false });
    onTestFinished(server.close);
    return server;
  };
  const first = await start();
  // The embedded database admits one instance, and one transaction at a time.
  const writer = databaseUrl ? await start() : first;
  const send = (server: typeof first, n: number, beforeCommit?: () => Promise<unknown>) =>
    server.run(async (ctx) => {
      await publish(ctx, noted, "all", { type: "note", n });
      await beforeCommit?.();
    });

  const client = createClient<typeof app.router>({ url: first.url });
  const account = { email: "reader@example.com", password: "a long walk by the harbour" };
  await client.auth.register.mutate(account);
  await client.auth.token.mutate({ identifier: account.email, password: account.password });
  const seen = watch(client.feed.follow, { channel: "all" });
  const numbers = (of = seen) => of.data.flatMap(({ n }) => n ?? []);
  await seen.ready();

  const overtake = () => send(writer, 1).then(() => soon(numbers).toEqual([1]));
  if (databaseUrl) await send(first, 2, overtake);
  else await overtake().then(() => send(first, 2));
  await soon(numbers).toEqual([1, 2]);
  const resumed = watch(client.feed.follow, { channel: "all", lastEventId: seen.ids[1] });
  await soon(() => numbers(resumed)).toEqual([2]);
  resumed.stop();

  const racing = Array.from({ length: 8 }, (_, lane) =>
    Array.from({ length: 15 }, (_, n) => 100 * (lane + 1) + n),
  );
  await Promise.all(
    racing.map(async (lane, index) => {
      for (const n of lane) await send(index % 2 ? first : writer, n);
    }),
  );
  await soon(numbers).toHaveLength(122);
  expect(racing.map((lane) => numbers().filter((n) => lane.includes(n)))).toEqual(racing);

  await first.close();
  await soon(() => seen.passing[0]).toBe("unavailable");
  const script = await app.open({ env, envFile: false });
  await script.run((ctx) => publish(ctx, noted, "all", { type: "note", n: 3 }));
  await script.close();
  await start(new URL(first.url).port);
  await soon(() => numbers().slice(122)).toEqual([3]);
  expect(seen.types()).not.toContain("reset");
});
