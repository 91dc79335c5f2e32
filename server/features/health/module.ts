import { sql } from "kysely";
import { z } from "zod";
import { defineModule } from "../../kernel/define/module.js";

const echo = z.object({ echo: z.string().describe("Any text; it comes back as it is.") });

const healthy = (): Response => Response.json({ status: "ok" }, { headers: { "cache-control": "no-store" } });

export const system = defineModule({
  name: "mortise:system",
  router: (p) => ({
    system: {
      ping: p.public
        .meta({ summary: "Echo a text", route: { method: "GET", path: "/system/ping" } })
        .input(echo)
        .output(echo)
        .query(({ input }) => input),
    },
  }),
  routes: (p) => [
    p.public
      .meta({ summary: "Whether the process answers", unguarded: true })
      .http("GET", "/healthz", healthy),
    p.public
      .meta({ summary: "Whether the database answers too", unguarded: true })
      .http("GET", "/readyz", async ({ ctx }) => {
        // It changes nothing, and fails as any write would on a database that has become read-only.
        await sql`delete from mortise_jobs where false`.execute(ctx.db);
        return healthy();
      }),
  ],
});
