import { z } from "zod";
import { text } from "../fields/text.js";
import { pageInput } from "../paging.js";
import { timestamp } from "../timestamp.js";

const state = z.enum(["waiting", "running", "failed"]);
const name = text({ max: 200 }).optional().describe("Only jobs of this name. Mail is `mortise:mail.send`.");

/** The schemas of the admin procedures for jobs. */
export const jobSchemas = {
  job: z.object({
    id: z.uuid(),
    name: z.string(),
    state: state.describe("A job that has failed and will be tried again is `waiting`, with an `error`."),
    scheduled: z.boolean().describe("Whether it stands for the next run of a scheduled job."),
    cron: z.string().nullable().describe("A cron job's expression and time zone."),
    attempts: z.int(),
    error: z.string().nullable().describe("Why the latest attempt failed."),
    runAt: timestamp().nullable().describe("When a waiting job is due."),
    failedAt: timestamp().nullable().describe("When it was given up."),
    createdAt: timestamp(),
  }),
  list: pageInput().extend({
    state: state.optional(),
    name,
    scheduled: z.boolean().optional(),
    order: z.enum(["asc", "desc"]).default("desc"),
  }),
  retry: z.strictObject({ id: z.uuid() }),
  retryAll: z.strictObject({ name }),
  retried: z.object({ count: z.int() }),
};
