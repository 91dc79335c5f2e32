import { z } from "zod";

const DAY = 86_400;

export const eventSettings = z.object({
  keep: z
    .int()
    .min(1)
    .max(365 * DAY)
    .default(3600)
    .describe("Seconds for which an event is kept for streams that resume."),
  pollInterval: z
    .number()
    .min(0.01)
    .max(60)
    .default(0.1)
    .describe("Seconds between looks for other instances' events, while any stream listens."),
  checkInterval: z
    .number()
    .min(0.01)
    .max(60)
    .default(2)
    .describe("Seconds between checks that the credentials of open streams still stand."),
  maxStreams: z
    .int()
    .min(1)
    .default(10_000)
    .describe("The most open streams on this instance. One user or address may hold a quarter of them."),
  maxStreamAge: z
    .int()
    .min(1)
    .max(DAY)
    .default(3600)
    .describe("Seconds after which a stream is told to reconnect, and so passes its guards again."),
  stallTime: z
    .number()
    .min(0.01)
    .max(3600)
    .default(30)
    .describe("Seconds that a reader may take nothing of its stream before it is dropped."),
});
