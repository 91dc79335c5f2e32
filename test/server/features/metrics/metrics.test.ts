import { createApp, defineModule } from "mortise/server";
import { createTestApp } from "mortise/testing";
import { describe, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { expose } from "../../../../server/features/metrics/exposition.js";
import { Minutes, summarise } from "../../../../server/features/metrics/minutes.js";
import { failure, movableClock, serveForFile } from "../../../support/apps.js";
import { METRICS_TOKEN, scrape } from "../../../support/metrics.js";

const work = defineModule({
  name: "work",
  router: (p) => ({
    crash: p.public.output(z.void()).query(() => Promise.reject(new Error("A bug."))),
    compute: p.public.output(z.void()).query(() => {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60);
    }),
  }),
});
const clock = movableClock();
const served = await serveForFile(createApp({ modules: [work] }), {
  clock: clock.now,
  env: { METRICS__TOKEN: METRICS_TOKEN },
  settings: { database: { poolSize: 1 } },
});

const get = (path: string, token = METRICS_TOKEN) =>
  fetch(served.url + path, { headers: { authorization: `Bearer ${token}` } });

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
    for (const given of [{}, headers, { authorization: `Bearer ${METRICS_TOKEN}x` }]) {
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

    const metrics = await scrape(served.url);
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
