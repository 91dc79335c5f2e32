import { once } from "node:events";
import { createServer } from "node:net";
import { afterAll, expect, it, onTestFinished } from "vitest";
import { runCommand } from "../support/command.js";
import { scrape } from "../support/metrics.js";
import { startPostgres } from "../support/postgres.js";
import { ask, newDatabase } from "./support/databases.js";
import { deployment, eventually, rest, signIn, startInstance, succeed } from "./support/servers.js";
import { startWriters } from "./support/writers.js";

const cluster = await startPostgres();
const database = await newDatabase(cluster);
const { env, folder, remove } = deployment({ DATABASE_URL: database, WORKERS: "2" });
afterAll(() => {
  cluster.remove();
  remove();
});

/** The processes that answer six new connections. */
async function answering(url: string) {
  const pids = new Set<number>();
  for (let n = 0; n < 6; n++) pids.add(await succeed(url, "GET /probe/pid", { connection: "close" }));
  return [...pids];
}

const connections = () => ask(database, "select 1 from pg_stat_activity where application_name = 'mortise'");

it("share a port and their figures, are replaced when killed, and finish their calls at SIGTERM", {
  timeout: 240_000,
}, async () => {
  const server = await startInstance(env);
  onTestFinished(() => void server.stop());
  const pids = await answering(server.url);
  expect(pids).toHaveLength(2);
  const metrics = await scrape(server.url);
  const calls = (worker: number) =>
    metrics[`mortise_calls_total{worker="${worker}",procedure="probe.pid",code="ok"}`];
  expect(calls(1) + calls(2)).toBe(6);
  const { minutes } = await succeed(server.url, "GET /admin/stats", await signIn(server.url));
  expect(minutes.reduce((sum, minute) => sum + minute.calls, 0)).toBe(6 + 1);

  const writers = await startWriters(server.url);
  await writers.goOn();
  process.kill(pids[0], "SIGKILL");
  await writers.goOn();
  await eventually(() => answering(server.url)).toHaveLength(2);
  await writers.finish();
  await writers.audit((sql) => ask(database, sql), folder);

  const running = rest(server.url, "POST /probe/hold", {}, { ms: 1500 });
  await eventually(() =>
    ask(database, "select 1 from pg_stat_activity where query = 'select 1' and state like 'idle in%'"),
  ).toHaveLength(1);
  const { status, stdout } = await server.stop("SIGTERM");
  expect([status, (await running).status]).toEqual([0, 204]);
  expect(stdout.match(/is serving at/g)).toHaveLength(1);
});

it("leave no client waiting on a connection that was on its way to a worker that died", async () => {
  const server = await startInstance(env);
  onTestFinished(() => void server.stop());
  const [doomed, other] = await answering(server.url);
  // A frozen worker is handed one connection, which it never takes.
  process.kill(doomed, "SIGSTOP");
  const outcomes: unknown[] = [];
  const calls = Array.from({ length: 4 }, () =>
    rest(server.url, "GET /probe/pid", { connection: "close" }).then(
      ({ body }) => outcomes.push(body),
      (error) => outcomes.push(error.name),
    ),
  );
  try {
    await eventually(() => outcomes).toHaveLength(3);
  } finally {
    process.kill(doomed, "SIGKILL");
  }
  await Promise.all(calls);
  expect(outcomes).toEqual([other, other, other, "TypeError"]);
});

it("end when their supervisor is killed", async () => {
  const server = await startInstance(env);
  await server.stop("SIGKILL");
  await eventually(connections).toEqual([]);
});

it("report a failed start once", async () => {
  const taken = createServer().listen(0, "127.0.0.1");
  onTestFinished(() => void taken.close());
  await once(taken, "listening");
  const { status, stderr } = await runCommand(["serve"], {
    env: { ...env, PORT: String(taken.address().port) },
  });
  expect(status).toBe(1);
  expect(stderr.match(/already in use/g)).toHaveLength(1);
});

it("are refused on the embedded database", async () => {
  const { status, stderr } = await runCommand(["serve"], { env: { ...env, DATABASE_URL: undefined } });
  expect(status).toBe(1);
  expect(stderr).toMatch(/DATABASE_URL.*WORKERS/);
});
