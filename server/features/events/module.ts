import type { AnyModule, CallContext } from "../../kernel/define/app-model.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import { scheduledJob } from "../jobs/job.js";
import { forgetBefore, moveToLog } from "./log.js";
import { type EventTables, eventMigrations } from "./tables.js";

const sweep = scheduledJob({
  name: "mortise:events.sweep",
  every: 300,
  async run({ directDb: db, now, settings }: CallContext<EventTables, CoreSettings>) {
    while (await moveToLog(db));
    await forgetBefore(db, new Date(now().getTime() - settings.events.keep * 1000));
  },
});

/** The log behind `publish` and `listen`. */
export const eventsModule = {
  name: "mortise:events",
  migrations: eventMigrations,
  jobs: [sweep],
} satisfies AnyModule;
