import { z } from "zod";
import { timestamp } from "../timestamp.js";

const latency = (share: string) =>
  z.number().nullable().describe(`Milliseconds within which ${share} ended; null if there were none.`);

const minute = z
  .object({
    start: timestamp(),
    calls: z.int(),
    clientErrors: z.int().describe("Calls that failed with a status of 400 to 499."),
    serverErrors: z.int().describe("Calls that failed with a status of 500 or more, or were shed."),
    p50: latency("half of the calls"),
    p95: latency("95% of the calls"),
    p99: latency("99% of the calls"),
  })
  .meta({ id: "StatsMinute" });

const stats = z
  .object({
    instance: z.string().describe("The host name and port of the instance that counted."),
    startedAt: timestamp().describe("When it began to count."),
    minutes: z.array(minute).describe("The last 60 minutes, oldest first. The last one is still running."),
  })
  .meta({ id: "Stats" });

export const statsSchemas = { minute, stats };
