import type { CallContext } from "../../kernel/define/context.js";
import type { AnyModule } from "../../kernel/define/module.js";
import { scheduledJob } from "../jobs/job.js";
import { forgetBefore, moveToLog } from "./log.js";
import { type EventSettings, eventSettings } from "./settings.js";
import { type EventTables, eventMigrations } from "./tables.js";

const sweep = scheduledJob({
  name: "mortise:events.sweep",
  every: 300,
  async run({ directDb: db, now, settings }: CallContext<EventTables, EventSettings>) {
    while (await moveToLog(db));
    await forgetBefore(db, new Date(now().getTime() - settings.events.keep * 1000));
  },
});

/** The log behind `publish` and `listen`. */
export const eventsModule = {
  name: "mortise:events",
  migrations: eventMigrations,
  settings: eventSettings,
  jobs: [sweep],
} satisfies AnyModule;
