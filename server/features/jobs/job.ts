import type { z } from "zod";
import type { Job, JobRun, ScheduledJob } from "../../kernel/define/job.js";
import type { Context } from "../../kernel/define/module.js";
import { StartupError } from "../../platform/startup-error.js";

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

/** Declares a job that one instance runs `every` so many seconds; list it in a module's `jobs`. */
export function scheduledJob<Ctx = Context>(definition: {
  name: string;
  every: number;
  run(ctx: Ctx, run: JobRun): unknown;
}): ScheduledJob {
  checkCount(definition.name, "every", definition.every);
  return definition;
}
