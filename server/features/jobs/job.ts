import type { z } from "zod";
import type { CronJob, Job, JobRun, Schedule, ScheduledJob } from "../../kernel/define/job.js";
import type { Context } from "../../kernel/define/module.js";
import { StartupError } from "../../platform/startup-error.js";
import { checkCron } from "./schedule.js";

const DEFAULT_ATTEMPTS = 20;

/** Thrown by a job that no further attempt can help. It is given up at once. */
export class PermanentFailure extends Error {
  override readonly name = "PermanentFailure";
}

function checkCount(name: string, option: string, value: number): void {
  if (Number.isInteger(value) && value >= 1) return;
  throw new StartupError(`The job "${name}" needs a whole number of at least 1 for \`${option}\`.`);
}

/**
 * Declares a job; list it in a module's `jobs`. `run` is a mutation with no caller: what it writes with
 * `ctx.db` commits together with the job's completion, and if it throws it is tried again later.
 *
 * @example
 * const welcome = job({
 *   name: "users.welcome",
 *   payload: z.object({ to: z.email() }),
 *   run: (ctx, { to }) => sendMail(ctx, { to, subject: "Welcome", body: ["Glad to have you."] }),
 * });
 */
export function job<Payload extends z.ZodType, Ctx = Context>(definition: {
  /** Stored with each waiting job, so it never changes. */
  name: string;
  payload: Payload;
  /** How often it is tried before it is given up. Default: 20, which takes about ten hours. */
  attempts?: number;
  run(ctx: Ctx, payload: z.output<Payload>, run: JobRun): unknown;
}): Job<Payload> {
  const { attempts = DEFAULT_ATTEMPTS } = definition;
  checkCount(definition.name, "attempts", attempts);
  return { ...definition, attempts };
}

interface ScheduleDefinition<Ctx> {
  name: string;
  run(ctx: Ctx, run: JobRun): unknown;
}

interface CronTiming {
  /** Minute, hour, day, month and weekday, with seconds first if there are six; or a name such as `@daily`. */
  cron: string;
  /** An IANA name, such as `Europe/Berlin`. Default: UTC. */
  timezone?: string;
}

/**
 * Declares a job that one instance runs at the times of a `cron` expression, or `every` so many seconds. List it
 * in a module's `jobs`.
 *
 * @example
 * scheduledJob({ name: "digest", cron: "0 8 * * MON", timezone: "Europe/Berlin", run: (ctx) => ctx.log.info("Monday") });
 */
export function scheduledJob<Ctx = Context>(definition: ScheduleDefinition<Ctx> & CronTiming): CronJob;
export function scheduledJob<Ctx = Context>(
  definition: ScheduleDefinition<Ctx> & { every: number },
): ScheduledJob;
export function scheduledJob<Ctx>(
  definition: ScheduleDefinition<Ctx> & Partial<CronTiming & { every: number }>,
): Schedule {
  const { cron, timezone, every, ...rest } = definition;
  if (every !== undefined && cron === undefined && timezone === undefined) {
    checkCount(rest.name, "every", every);
    return { ...rest, every };
  }
  if (every !== undefined || cron === undefined)
    throw new StartupError(
      `The job "${rest.name}" needs either \`every\`, or \`cron\` with its \`timezone\`.`,
    );
  const cronJob = { ...rest, cron, timezone: timezone ?? "UTC" };
  checkCron(cronJob);
  return cronJob;
}
