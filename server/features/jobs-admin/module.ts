import { sql } from "kysely";
import { z } from "zod";
import { jobSchemas as schemas } from "../../../shared/api/jobs.js";
import { AppError } from "../../../shared/errors.js";
import { type Page, page } from "../../../shared/paging.js";
import type { AnyModule, CallContext } from "../../kernel/define/app-model.js";
import type { Builders } from "../../kernel/define/builder.js";
import type { BundledRole } from "../../kernel/identity/roles.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import { paginate } from "../../platform/db/pagination.js";
import { audit } from "../audit/audit.js";
import type { JobTables } from "../jobs/table.js";
import { jobWorker } from "../jobs/worker.js";

type JobsContext = CallContext<JobTables, CoreSettings>;
type ListedJob = z.input<typeof schemas.job>;

/** Every job without its payload. One whose lease has run out is waiting again. */
function jobsOf({ db, now }: JobsContext) {
  const running = sql<boolean>`lease is not null and "runAt" > ${now()}`;
  const jobs = db
    .selectFrom("mortise_jobs")
    .select(["id", "name", "cron", "attempts", "error", "failedAt", "createdAt"])
    .select([
      sql<ListedJob["state"]>`
        case when "failedAt" is not null then 'failed' when ${running} then 'running' else 'waiting' end`.as(
        "state",
      ),
      sql<Date | null>`case when "failedAt" is null and not (${running}) then "runAt" end`.as("runAt"),
      sql<boolean>`payload is null`.as("scheduled"),
    ]);
  return db.selectFrom(jobs.as("jobs")).selectAll();
}

function listJobs(ctx: JobsContext, input: z.output<typeof schemas.list>): Promise<Page<ListedJob>> {
  let query = jobsOf(ctx);
  if (input.state) query = query.where("state", "=", input.state);
  if (input.name) query = query.where("name", "=", input.name);
  if (input.scheduled !== undefined) query = query.where("scheduled", "=", input.scheduled);
  return paginate(ctx.db, query, input, { by: "createdAt", order: input.order });
}

/** Makes the jobs that match due now, with all their attempts, and returns how many there were. */
async function requeue(ctx: JobsContext, only: { id?: string; name?: string }): Promise<number> {
  let update = ctx.db
    .updateTable("mortise_jobs")
    .set({ failedAt: null, lease: null, attempts: 0, runAt: ctx.now() });
  update = only.id ? update.where("id", "=", only.id) : update.where("failedAt", "is not", null);
  if (only.name) update = update.where("name", "=", only.name);
  const count = Number((await update.executeTakeFirst()).numUpdatedRows);
  if (count > 0) await audit(ctx, "jobs.retried", { userId: null, details: { ...only, count } });
  ctx.afterCommit(async () => (await ctx.use(jobWorker)).wake());
  return count;
}

async function retryJob(ctx: JobsContext, id: string): Promise<void> {
  const { name, state, error } = await jobsOf(ctx)
    .where("id", "=", id)
    .forUpdate()
    .executeTakeFirstOrThrow(() => new AppError("not_found", "There is no such job. It may have finished."));
  if (state === "running") throw new AppError("conflict", "This job is running.");
  if (state === "waiting" && error === null) throw new AppError("conflict", "This job has not failed.");
  await requeue(ctx, { id, name });
}

/** Lets admins see the job queue and retry what failed. Apart from it, since the audit log needs the queue. */
export const jobsAdminModule = {
  name: "mortise:jobs-admin",
  router: (p: Builders<JobTables, CoreSettings, BundledRole, never>) => ({
    admin: {
      jobs: {
        list: p
          .role("admin")
          .meta({
            summary: "List waiting, running and failed jobs",
            route: { method: "GET", path: "/admin/jobs" },
            fallback: true,
          })
          .input(schemas.list)
          .output(page(schemas.job))
          .query(({ ctx, input }) => listJobs(ctx, input)),

        retry: p
          .role("admin")
          .meta({
            summary: "Run a job that has failed again, now",
            route: { method: "POST", path: "/admin/jobs/{id}/retry" },
            fallback: true,
          })
          .input(schemas.retry)
          .output(z.void())
          .mutation(({ ctx, input }) => retryJob(ctx, input.id)),

        retryAll: p
          .role("admin")
          .meta({
            summary: "Retry every job that was given up",
            route: { method: "POST", path: "/admin/jobs/retry" },
            fallback: true,
          })
          .input(schemas.retryAll)
          .output(schemas.retried)
          .mutation(async ({ ctx, input }) => ({ count: await requeue(ctx, input) })),
      },
    },
  }),
} satisfies AnyModule;
