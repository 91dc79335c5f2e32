import type { z } from "zod";

/** What a job is told about the run that it is in. */
export interface JobRun {
  /** The same for every attempt, so it can be another system's idempotency key. */
  readonly id: string;
  /** Counts from 1. */
  readonly attempt: number;
  /** Aborts when the job has had its time, or a shutdown can wait no longer. */
  readonly signal: AbortSignal;
}

/** Work that `enqueue` asks for. */
export interface Job<Payload extends z.ZodType = z.ZodType> {
  readonly name: string;
  readonly payload: Payload;
  readonly attempts: number;
  run(ctx: never, payload: z.output<Payload>, run: JobRun): unknown;
}

/** Work that comes round by itself. */
export interface ScheduledJob {
  readonly name: string;
  readonly every: number;
  run(ctx: never, run: JobRun): unknown;
}

/** Work that comes round at the local times of a cron expression. */
export interface CronJob {
  readonly name: string;
  readonly cron: string;
  readonly timezone: string;
  run(ctx: never, run: JobRun): unknown;
}

export type Schedule = ScheduledJob | CronJob;

export type AnyJob = Job | Schedule;
