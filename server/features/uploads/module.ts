import type { Context } from "../../kernel/define/module.js";
import type { InternalModule } from "../../kernel/define/stages.js";
import { scheduledJob } from "../jobs/job.js";
import { removeAfterCommit } from "./kept.js";
import { sweepOrphans } from "./orphans.js";
import { uploadErrors } from "./quota.js";
import { UploadReceiver } from "./receiver.js";
import { uploadSettings } from "./settings.js";
import { storageService } from "./storage-service.js";
import { uploadMigrations } from "./table.js";

const sweep = scheduledJob({
  name: "mortise:uploads.sweep",
  every: 900,
  run: async (ctx, { signal }) =>
    sweepOrphans(ctx.directDb, await ctx.use(storageService), ctx.now(), signal),
});

/** What lets any procedure take files. */
export const uploadsModule = {
  name: "mortise:uploads",
  migrations: uploadMigrations,
  settings: uploadSettings,
  errors: uploadErrors,
  jobs: [sweep],
  fileSink: (scope) => new UploadReceiver(scope),
  hooks: { userDeleting: (ctx: Context) => removeAfterCommit(ctx) },
} satisfies InternalModule;
