import type { AnyModule, CallContext } from "../../kernel/define/app-model.js";
import { service } from "../../kernel/define/dependencies.js";
import { after } from "../../platform/time.js";
import type { WorkerContext } from "./attempt.js";
import { scheduledJob } from "./job.js";
import { addSchedules } from "./queries.js";
import { isSchedule } from "./schedule.js";
import { type JobSettings, jobSettings } from "./settings.js";
import { type JobTables, jobMigrations, PAYLOAD_PURPOSE } from "./table.js";
import { jobWorker } from "./worker.js";

const DAY = 24 * 60 * 60;

const sweepFailed = scheduledJob({
  name: "mortise:jobs.sweep",
  every: DAY,
  async run({ db, now, settings }: CallContext<JobTables, JobSettings>) {
    const oldest = after(now(), -settings.jobs.keepFailedDays * DAY);
    await db.deleteFrom("mortise_jobs").where("failedAt", "<", oldest).execute();
  },
});

// The app stops the worker itself, before it tears down any service that a running job may use.
const working = service(async (app: WorkerContext) => {
  const worker = await app.use(jobWorker);
  const schedules = [...worker.jobs.values()].filter(isSchedule);
  await addSchedules(app.db, schedules, app.now());
  worker.start();
});

/** The queue behind every module's `jobs`. */
export const jobsModule = {
  name: "mortise:jobs",
  encrypted: [{ table: "mortise_jobs", key: "id", column: "payload", purpose: PAYLOAD_PURPOSE }],
  migrations: jobMigrations,
  settings: jobSettings,
  jobs: [sweepFailed],
  background: [working],
} satisfies AnyModule;
