import { spawn } from "node:child_process";
import { once } from "node:events";
import { sql } from "kysely";
import { createApp, defineModule, enqueue, job, scheduledJob } from "mortise/server";
import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { createTestDatabase } from "../../../../server/testing/test-database.js";

const HANGS_IN_A_JOB = `
  import { createApp, defineModule, enqueue, job } from "mortise/server";
  import { z } from "zod";
  const count = job({ name: "count", payload: z.int(), run: () => new Promise(() => console.log("running")) });
  const server = await createApp({ modules: [defineModule({ name: "m", jobs: [count] })] }).start({ envFile: false });
  await server.run((ctx) => enqueue(ctx, count, -1));
`;

test("a killed process's job is taken up, and instances share jobs and schedules with none run twice", async () => {
  const { dataDir, databaseUrl, remove } = await createTestDatabase(process.env.TEST_DATABASE_URL);
  onTestFinished(remove);
  const env = { PORT: "0", LOG_LEVEL: "silent", DATA_DIR: dataDir, DATABASE_URL: databaseUrl };
  const child = spawn(process.execPath, ["--input-type=module", "--eval", HANGS_IN_A_JOB], {
    env,
    stdio: ["ignore", "pipe", "inherit"],
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  await once(child.stdout, "data");
  child.kill("SIGKILL");
  await once(child, "exit");

  const counted: number[] = [];
  let ticks = 0;
  const count = job({ name: "count", payload: z.int(), run: (_, number) => counted.push(number) });
  const tick = scheduledJob({ name: "tick", every: 1000, run: () => ticks++ });
  let chimes = 0;
  const chime = scheduledJob({ name: "chime", cron: "*/15 * * * *", run: () => chimes++ });
  const app = createApp({ modules: [defineModule({ name: "m", jobs: [count, tick, chime] })] });
  let now = new Date();
  // The embedded database admits one instance.
  const servers = await Promise.all(
    Array.from({ length: databaseUrl ? 3 : 1 }, () => app.start({ env, envFile: false, clock: () => now })),
  );
  onTestFinished(async () => void (await Promise.all(servers.map((server) => server.close()))));
  const runAll = () => Promise.all(servers.map((server) => server.runJobs()));
  await runAll();
  expect(counted).toEqual([]);

  const numbers = Array.from({ length: 60 }, (_, index) => index);
  await servers[0].run((ctx) => Promise.all(numbers.map((number) => enqueue(ctx, count, number))));
  now = new Date(now.getTime() + 1_000_000);
  await runAll();
  expect(counted.toSorted((a, b) => a - b)).toEqual([-1, ...numbers]);
  expect([ticks, chimes]).toEqual([1, 1]);
  expect((await sql`select from mortise_jobs where name = 'count'`.execute(servers[0].db)).rows).toEqual([]);
}, 60_000);

test("a waiting job outlives a change of SECRET_KEY", async () => {
  const { dataDir, databaseUrl, remove } = await createTestDatabase(process.env.TEST_DATABASE_URL);
  onTestFinished(remove);
  const seen: string[] = [];
  const say = job({ name: "say", payload: z.string(), run: (_, text) => seen.push(text) });
  const app = createApp({ modules: [defineModule({ name: "m", jobs: [say] })] });
  const [before, after] = ["a".repeat(32), "b".repeat(32)];
  const open = (secrets: Record<string, string>) =>
    app.open({
      env: { LOG_LEVEL: "silent", DATA_DIR: dataDir, DATABASE_URL: databaseUrl, ...secrets },
      envFile: false,
    });

  const first = await open({ SECRET_KEY: before });
  await first.run((ctx) => enqueue(ctx, say, "kept"));
  await first.close();
  await (await open({ SECRET_KEY: after, SECRET_KEY_PREVIOUS: before })).close();
  const last = await open({ SECRET_KEY: after });
  await last.runJobs();
  await last.close();
  expect(seen).toEqual(["kept"]);
}, 60_000);
