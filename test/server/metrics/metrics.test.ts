import { once } from "node:events";
import { Agent, get as httpGet } from "node:http";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { sql } from "kysely";
import { createApp, defineModule } from "mortise/server";
import { createTestApp } from "mortise/testing";
import { describe, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { expose } from "../../../server/metrics/exposition.js";
import { Minutes, summarise } from "../../../server/metrics/minutes.js";
import { failure, movableClock, serveForFile } from "../../support/apps.js";

const TOKEN = "a-token-for-the-scraper";
const QUEUE_LENGTH = 5;

const work = defineModule({
  name: "work",
  router: (p) => ({
    crash: p.public.output(z.void()).query(() => Promise.reject(new Error("A bug."))),
    compute: p.public.output(z.void()).query(() => {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60);
    }),
    dawdle: p.public.output(z.void()).query(() => sleep(400)),
    read: p.public.output(z.void()).query(async ({ ctx }) => void (await sql`select 1`.execute(ctx.db))),
  }),
});
const clock = movableClock();
const served = await serveForFile(createApp({ modules: [work] }), {
  clock: clock.now,
  env: { METRICS__TOKEN: TOKEN },
  settings: {
    overload: { queueLength: QUEUE_LENGTH, queueTime: 0.2 },
    database: { poolSize: 1, poolTimeout: 30 },
  },
});

const get = (path: string, token = TOKEN) =>
  fetch(served.url + path, { headers: { authorization: `Bearer ${token}` } });

async function scrape() {
  const lines = (await (await get("/metrics")).text()).split("\n").filter((line) => /^\w/.test(line));
  return Object.fromEntries(lines.map((line) => [line.split(" ")[0], Number(line.split(" ")[1])]));
}

describe("/metrics", () => {
  it("is closed by default", async () => {
    const plain = await createTestApp(createApp({ modules: [] }));
    onTestFinished(plain.close);
    const reply = await fetch(`${plain.url}/metrics`, { headers: { authorization: "Bearer " } });
    expect(await reply.json()).toMatchObject({
      status: 404,
      detail: expect.stringContaining("METRICS__TOKEN"),
    });
  });

  it("takes only its own token", async () => {
    const { headers } = await served.signIn({ role: "admin" });
    for (const given of [{}, headers, { authorization: `Bearer ${TOKEN}x` }]) {
      expect((await fetch(`${served.url}/metrics`, { headers: given })).status).toBe(401);
    }
  });

  it("counts calls of every transport by procedure and code, and no name that a caller made up", async () => {
    await Promise.all([
      served.client.system.ping.query({ echo: "a" }),
      served.client.system.ping.query({ echo: "b" }),
    ]);
    await served.caller().system.ping({ echo: "c" });
    for (const path of ["/api/v1/system/ping?echo=d", "/api/v1/system/ping", "/trpc/crash", "/trpc/madeUp"])
      await get(path);
    await served.client.compute.query();

    const metrics = await scrape();
    expect(metrics).toMatchObject({
      'mortise_calls_total{procedure="system.ping",code="ok"}': 4,
      'mortise_calls_total{procedure="system.ping",code="validation_failed"}': 1,
      'mortise_calls_total{procedure="crash",code="internal_error"}': 1,
      'mortise_call_duration_seconds_bucket{procedure="compute",le="0.05"}': 0,
      'mortise_call_duration_seconds_bucket{procedure="system.ping",le="+Inf"}': 5,
      'mortise_call_duration_seconds_count{procedure="system.ping"}': 5,
      'mortise_pool_size{pool="primary"}': 1,
    });
    expect(metrics['mortise_call_duration_seconds_sum{procedure="compute"}']).toBeGreaterThan(0.05);
    expect(Object.keys(metrics).join()).not.toContain("madeUp");
  });

  it("names a family once for all workers, and escapes labels", () => {
    const families = [{ name: "n", type: "gauge" as const, help: "H.", samples: [{ value: 1 }] }];
    expect(expose(['"\\\n', "2"].map((worker) => ({ labels: { worker }, families })))).toBe(
      '# HELP n H.\n# TYPE n gauge\nn{worker="\\"\\\\\\n"} 1\nn{worker="2"} 1\n',
    );
  });
});

describe("admin.stats", () => {
  it("gives an admin the last hour by minute, without probes", async () => {
    clock.advance(3600 + 61 - clock.now().getSeconds());
    for (const path of ["/trpc/compute", "/trpc/crash", "/trpc/account.me", "/healthz"]) await get(path);
    clock.advance(120);
    const { minutes } = await (await served.signIn({ role: "admin" })).client.admin.stats.query();
    expect(minutes.map(({ calls }) => calls)).toEqual([...Array(57).fill(0), 3, 0, 0]);
    expect(minutes[57]).toMatchObject({ clientErrors: 1, serverErrors: 1 });
    expect(minutes[57].p99).toBeGreaterThan(55);
    expect(minutes[58].p50).toBeNull();
    expect((await failure((await served.signIn()).client.admin.stats.query())).status).toBe(403);
  });

  it("has percentiles within 5%, over all workers", () => {
    const now = new Date();
    const workers = [new Minutes(), new Minutes()];
    for (let ms = 1; ms <= 1000; ms++) workers[ms > 300 ? 1 : 0].add(now, 200, ms);
    const last = summarise(
      workers.flatMap((worker) => worker.all()),
      now,
    ).at(-1);
    for (const [found, exact] of [
      [last.p50, 500],
      [last.p95, 950],
      [last.p99, 990],
    ]) {
      expect(Math.abs(found / exact - 1)).toBeLessThan(0.05);
    }
  });
});

describe("overload", () => {
  /** The statuses of requests that all arrive in one turn of the server's event loop. */
  async function together(paths: string[]) {
    const ask = async (socket, path: string) => {
      socket.write(`GET ${path} HTTP/1.1\r\nhost: localhost\r\n\r\n`);
      return Number(String((await once(socket, "data"))[0]).split(" ")[1]);
    };
    const sockets = paths.map(() => connect(Number(new URL(served.url).port), "127.0.0.1"));
    onTestFinished(() => {
      for (const socket of sockets) socket.destroy();
    });
    await Promise.all(sockets.map((socket) => ask(socket, "/healthz")));
    return Promise.all(paths.map((path, index) => ask(sockets[index], path)));
  }

  it("is not a short queue, however slow, nor many calls that wait for something else", async () => {
    expect(await together(Array(QUEUE_LENGTH).fill("/trpc/compute"))).toEqual(Array(QUEUE_LENGTH).fill(200));
    const dawdling = [];
    for (let n = 0; n < 4 * QUEUE_LENGTH; n++) {
      dawdling.push(get("/trpc/dawdle"));
      await get("/healthz");
    }
    expect((await Promise.all(dawdling)).filter(({ ok }) => !ok)).toEqual([]);
  });

  it("sheds what the process cannot reach in time, and answers probes", async () => {
    const statuses = await together([...Array(20).fill("/trpc/compute"), "/healthz"]);
    expect(statuses.pop()).toBe(200);
    expect(statuses.toSorted()).toEqual([...Array(QUEUE_LENGTH).fill(200), ...Array(15).fill(503)]);
    const metrics = await scrape();
    expect(metrics.mortise_shed_requests_total).toBe(15);
    expect(metrics.mortise_event_loop_delay_seconds).toBeGreaterThan(0.15);
  });

  it("sheds while the database is behind, and stops when it has caught up", async () => {
    const holder = await served.db.startTransaction().execute();
    const waiting = Array.from({ length: QUEUE_LENGTH }, () => served.caller().read());
    const ping = () => get("/api/v1/system/ping?echo=a");
    await expect.poll(async () => (await ping()).status, { timeout: 4000 }).toBe(503);
    const refused = await ping();
    const metrics = await scrape();
    await holder.rollback().execute();
    await Promise.all(waiting);

    expect(refused.headers.get("retry-after")).toBe("1");
    expect(await refused.json()).toMatchObject({
      code: "unavailable",
      requestId: refused.headers.get("x-request-id"),
    });
    expect(metrics['mortise_pool_waiting{pool="primary"}']).toBeGreaterThanOrEqual(QUEUE_LENGTH);
    expect((await ping()).status).toBe(200);
    expect(served.logs.filter(({ msg }) => /overloaded/.test(String(msg)))).not.toEqual([]);
  });

  it("makes a refused connection wait, while others are answered", async () => {
    const holder = await served.db.startTransaction().execute();
    const waiting = Array.from({ length: QUEUE_LENGTH }, () => served.caller().read());
    const [eager, other] = [1, 2].map(() => new Agent({ keepAlive: true, maxSockets: 1 }));
    onTestFinished(() => {
      for (const agent of [eager, other]) agent.destroy();
    });
    const ask = async (agent: Agent, path: string) => {
      const [reply] = await once(httpGet(served.url + path, { agent }), "response");
      await reply.toArray();
      return reply.statusCode;
    };
    await expect.poll(() => ask(eager, "/api/v1/system/ping?echo=a"), { timeout: 4000 }).toBe(503);
    await new Promise(setImmediate);
    const order: string[] = [];
    await Promise.all([
      ask(eager, "/healthz").then(() => order.push("eager")),
      ask(other, "/healthz").then(() => order.push("other")),
    ]);
    await holder.rollback().execute();
    await Promise.all(waiting);
    expect(order).toEqual(["other", "eager"]);
  });
});
