import { sql } from "kysely";
import type { AnyModule } from "../app/module.js";
import { scheduledJob } from "../jobs/job.js";
import type { CallContext } from "../rpc/context.js";
import { forgetBefore, moveToLog } from "./log.js";
import { type EventSettings, eventSettings } from "./settings.js";
import { type EventTables, eventMigrations } from "./tables.js";

const sweep = scheduledJob({
  name: "mortise:events.sweep",
  every: 300,
  async run({ directDb: db, now, settings }: CallContext<EventTables, EventSettings>) {
    while (await moveToLog(db));
    await forgetBefore(db, new Date(now().getTime() - settings.events.keep * 1000));
    // The embedded database has no autovacuum, and every row of these tables is soon a dead one.
    if (!settings.databaseUrl)
      await sql`vacuum mortise_event_outbox, mortise_events, mortise_event_bounds`.execute(db);
  },
});

/** The log behind `publish` and `listen`. */
export const eventsModule = {
  name: "mortise:events",
  migrations: eventMigrations,
  settings: eventSettings,
  jobs: [sweep],
} satisfies AnyModule;
