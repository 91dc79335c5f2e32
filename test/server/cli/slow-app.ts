import { setTimeout as sleep } from "node:timers/promises";
import { sql } from "kysely";
import { tasks } from "mortise/modules";
import { createApp, defineModule, newId } from "mortise/server";
import { z } from "zod";

const slow = defineModule({
  name: "slow",
  requires: [tasks],
  router: (p) => ({
    slow: p.signedIn
      .input(z.object({ ms: z.int() }))
      .output(z.string())
      .mutation(async ({ ctx, input }) => {
        await ctx.db
          .insertInto("tasks")
          .values({ id: newId(), ownerId: ctx.caller.user.id, title: "slow", status: "todo" })
          .execute();
        ctx.log.info("Slow call began");
        await sleep(input.ms);
        return "finished";
      }),
    sleepInDatabase: p.public.output(z.void()).query(async ({ ctx }) => {
      await sql`select pg_sleep(60)`.execute(ctx.db);
    }),
  }),
});

export default createApp({ modules: [tasks, slow] });
