import { z } from "zod";

export const jobSettings = z.object({
  jobs: z.object({
    concurrency: z
      .int()
      .min(0)
      .default(4)
      .describe("The most jobs that this instance runs at once; 0 leaves them to other instances."),
    pollInterval: z
      .int()
      .min(1)
      .max(3600)
      .default(30)
      .describe("Seconds between an idle worker's looks for jobs that another process left."),
    lease: z
      .int()
      .min(1)
      .max(3600)
      .default(60)
      .describe("Seconds after which the job of a process that died is taken up again."),
    timeout: z.int().min(1).max(86_400).default(600).describe("Seconds that one attempt at a job may take."),
    keepFailedDays: z.int().min(1).default(30).describe("Days for which a job that was given up is kept."),
  }),
});

export type JobSettings = z.output<typeof jobSettings>;
