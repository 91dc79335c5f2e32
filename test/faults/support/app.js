// The modules that the writers use, and one more that gives the tests a hold on the server.
import { setTimeout as sleep } from "node:timers/promises";
import { sql } from "kysely";
import { extractors, files, shop, tasks } from "mortise/modules";
import { createApp, defineModule, scheduledJob } from "mortise/server";
import { z } from "zod";

const sweep = scheduledJob({
  name: "probe.sweep",
  every: 1,
  run: (ctx) => sql`insert into probe_sweeps values (${ctx.now()})`.execute(ctx.db),
});

const probe = defineModule({
  name: "probe",
  migrations: {
    "0001_tables": {
      async up(db) {
        await sql`create table probe_sweeps (at timestamptz not null)`.execute(db);
        if (!process.env.HANG_IN_MIGRATION) return;
        console.log("Hanging in a migration");
        await sleep(600_000);
      },
    },
  },
  jobs: [sweep],
  router: (p) => ({
    probe: {
      hold: p.public
        .meta({ route: { method: "POST", path: "/probe/hold" } })
        .input(z.object({ ms: z.int() }))
        .output(z.void())
        .mutation(async ({ ctx, input }) => {
          await sql`select 1`.execute(ctx.db);
          await sleep(input.ms);
        }),
      block: p.public
        .meta({ route: { method: "POST", path: "/probe/block" } })
        .input(z.object({ ms: z.int() }))
        .output(z.void())
        .mutation(({ input }) => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, input.ms)),
      pid: p.public
        .meta({ route: { method: "GET", path: "/probe/pid" } })
        .output(z.int())
        .query(() => process.pid),
    },
  }),
});

export default createApp({ modules: [tasks, shop, files, extractors, probe] });
