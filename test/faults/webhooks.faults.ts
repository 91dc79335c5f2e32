import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, expect, it } from "vitest";
import { startPostgres } from "../support/postgres.js";
import { ask, newDatabase } from "./support/databases.js";
import { deployment, signIn, startInstance, succeed } from "./support/servers.js";

const cluster = await startPostgres();
const database = await newDatabase(cluster);
const { env, remove } = deployment({ DATABASE_URL: database, JOBS__LEASE: "2", EXTRACT__WORKERS: "2" });
const server = await startInstance(env);
afterAll(async () => {
  await server.stop();
  remove();
  await cluster.remove();
});
const admin = await signIn(server.url);

async function newExtractor(name: string, jq: string) {
  const { id, webhookUrl } = await succeed(server.url, "POST /extractors", admin, {
    name,
    spec: { fields: { n: jq } },
  });
  const { pathname, search } = new URL(webhookUrl);
  const summary = `select count(*)::int as stored, count(distinct record::text)::int as ok from extractor_records where "extractorId" = '${id}'`;
  return {
    /** Gives the statuses of the replies that did not accept theirs. */
    async deliver(count: number, from = 0) {
      const send = (_: unknown, n: number) =>
        fetch(server.url + pathname + search, { method: "POST", body: `{"n":${from + n}}` });
      const replies = await Promise.all(Array.from({ length: count }, send));
      return replies.map(({ status }) => status).filter((status) => status !== 200 && status !== 202);
    },
    hasExactly: (count: number) =>
      expect
        .poll(() => ask(database, summary), { timeout: 200_000, interval: 250 })
        .toEqual([{ stored: count, ok: count }]),
  };
}

it("keeps a burst of 1,000 deliveries whole through kill -9", { timeout: 300_000 }, async () => {
  const extractor = await newExtractor("burst", ".n");
  expect(await extractor.deliver(1000)).toEqual([]);
  await server.restart("SIGKILL");
  await extractor.hasExactly(1000);
});

it("does not blame the spec for a blocked server, or for a paused or killed worker", {
  timeout: 300_000,
}, async () => {
  const extractor = await newExtractor("slow", "last(range(3e6)) as $_ | .n");
  const pid = await succeed(server.url, "GET /probe/pid");
  const signalWorkers = (signal: NodeJS.Signals) => {
    const workers = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean);
    for (const worker of workers) process.kill(Number(worker), signal);
  };
  const faults = [
    () => succeed(server.url, "POST /probe/block", {}, { ms: 2600 }),
    async () => {
      signalWorkers("SIGSTOP");
      await sleep(1600);
      signalWorkers("SIGCONT");
    },
    () => signalWorkers("SIGKILL"),
  ];
  for (const [at, fault] of faults.entries()) {
    const delivering = extractor.deliver(12, at * 12);
    await sleep(100);
    await fault();
    expect(await delivering).toEqual([]);
    await extractor.hasExactly((at + 1) * 12);
  }
});
