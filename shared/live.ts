import { z } from "zod";

const signal = z
  .object({
    type: z
      .enum(["ready", "reset"])
      .describe(
        "`ready`: the stream is up to date, and every later event will follow. " +
          "`reset`: events were missed that are no longer kept, so load the state again.",
      ),
  })
  .meta({ id: "StreamSignal" });

/** What a stream of events says of itself. */
export type StreamSignal = z.output<typeof signal>;

/** The output of a subscription that uses `listen`: one of its events, or a signal. */
export function live<Event extends z.ZodType>(event: Event): z.ZodUnion<[Event, typeof signal]> {
  return z.union([event, signal]);
}
