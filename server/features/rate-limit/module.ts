import type { CallContext } from "../../kernel/define/app-model.js";
import type { InternalModule } from "../../kernel/define/stages.js";
import { scheduledJob } from "../jobs/job.js";
import { callLimiter, memberLimiter } from "./call-limit.js";
import { type LimitTables, limitMigrations } from "./table.js";

const sweep = scheduledJob({
  name: "mortise:limits.sweep",
  every: 600,
  async run({ db, now }: CallContext<LimitTables, object>) {
    // It waits for no row, so it cannot deadlock with a sign-in that holds several.
    const lapsed = db.selectFrom("mortise_rate_limits").select("key").where("resetsAt", "<=", now());
    await db.deleteFrom("mortise_rate_limits").where("key", "in", lapsed.forUpdate().skipLocked()).execute();
  },
});

/** The counters behind every rate limit. */
export const limitsModule = {
  name: "mortise:limits",
  migrations: limitMigrations,
  jobs: [sweep],
  stages: { beforeAccess: callLimiter, aroundTransaction: memberLimiter },
} satisfies InternalModule;
