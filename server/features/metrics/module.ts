import { timingSafeEqual } from "node:crypto";
import { hostname } from "node:os";
import { z } from "zod";
import { statsSchemas } from "../../../shared/api/stats.js";
import { AppError } from "../../../shared/errors.js";
import { secret } from "../../../shared/secret.js";
import type { Builders } from "../../kernel/define/builder.js";
import { service } from "../../kernel/define/dependencies.js";
import { currentRuntime } from "../../kernel/define/scope.js";
import type { InternalModule } from "../../kernel/define/stages.js";
import type { BundledRole } from "../../kernel/identity/roles.js";
import { askingWorkers } from "../../platform/cluster/reports.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import { hashSecret } from "../../platform/secrets.js";
import { appMetrics } from "./app-metrics.js";
import { EXPOSITION_TYPE, expose } from "./exposition.js";
import { callFamilies, databaseFamilies, processFamilies } from "./families.js";
import { LoopDelay } from "./loop-delay.js";
import { summarise } from "./minutes.js";
import { callRecorder, recordCalls } from "./recorder.js";

const settings = z.object({
  metrics: z.object({
    token: secret(
      z
        .string()
        .regex(/^[!-~]{16,}$/, "Expected 16 or more characters with no space; try: openssl rand -hex 32"),
    )
      .optional()
      .describe("The bearer token that opens /metrics. Default: none, and /metrics is closed."),
  }),
});

type Settings = z.output<typeof settings>;
type Procedures = Builders<object, CoreSettings & Settings, BundledRole, never>;

/** Gathers the figures of each of this instance's processes. */
const reports = service(async function* (app) {
  const { database } = await app.use(currentRuntime);
  const recorder = await app.use(callRecorder);
  const own = await app.use(appMetrics);
  const loop = (app.settings as Partial<Settings>).metrics?.token && new LoopDelay();
  const workers = askingWorkers(() => ({
    startedAt: recorder.startedAt.getTime(),
    minutes: recorder.minutes.all(),
    families: loop
      ? [
          ...callFamilies(recorder),
          ...databaseFamilies(database.engine),
          ...processFamilies(loop.longest()),
          ...[...own.values()].map((metric) => metric.family()),
        ]
      : [],
  }));
  yield workers.ask;
  workers.stop();
  loop?.stop();
});

function authorizeScraper({ metrics: { token } }: Settings, authorization = ""): void {
  if (!token) throw new AppError("not_found", "Metrics are closed. Set METRICS__TOKEN to open them.");
  const digest = (text: string): Buffer => Buffer.from(hashSecret(text));
  const given = /^bearer +(.*)$/i.exec(authorization)?.[1] ?? "";
  if (!timingSafeEqual(digest(given), digest(token.reveal())))
    throw new AppError("unauthenticated", "Send METRICS__TOKEN as a bearer token.");
}

/** `/metrics` for Prometheus and `admin.stats` for the console, from the same counts. */
export const metricsModule = {
  name: "mortise:metrics",
  settings,
  background: [reports],
  stages: { aroundCall: recordCalls },
  router: (p: Procedures) => ({
    admin: {
      stats: p
        .role("admin")
        .meta({
          summary: "Calls, errors and latency by minute",
          description: "Of the last hour, on the instance that answers, with all of its workers.",
          route: { method: "GET", path: "/admin/stats" },
        })
        .output(statsSchemas.stats)
        .query(async ({ ctx }) => {
          const all = (await (await ctx.use(reports))()).map(({ report }) => report);
          return {
            instance: `${hostname()}:${ctx.settings.port}`,
            startedAt: new Date(Math.min(...all.map((report) => report.startedAt))),
            minutes: summarise(
              all.flatMap((report) => report.minutes),
              ctx.now(),
            ),
          };
        }),
    },
  }),
  routes: (p: Procedures) => [
    p.public
      .meta({ summary: "Metrics for Prometheus, behind METRICS__TOKEN", unguarded: true, fallback: true })
      .http("GET", "/metrics", async ({ ctx }) => {
        authorizeScraper(ctx.settings, ctx.request.headers.authorization);
        const sources = (await (await ctx.use(reports))()).map(({ worker, report }) => ({
          labels: Object.fromEntries(worker === undefined ? [] : [["worker", worker]]),
          families: report.families,
        }));
        return new Response(expose(sources), {
          headers: { "content-type": EXPOSITION_TYPE, "cache-control": "no-store" },
        });
      }),
  ],
} satisfies InternalModule;
