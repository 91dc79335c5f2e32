import { z } from "zod";

export const overloadSettings = z.object({
  queueLength: z
    .int()
    .min(1)
    .default(500)
    .describe("Requests that must be waiting, for the process or the database, before new ones get 503."),
  queueTime: z.number().min(0).default(0.5).describe("Seconds that they must have waited, too."),
});
