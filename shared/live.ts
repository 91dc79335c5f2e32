import { z } from "zod";

// Two objects, so that the compiler narrows a message on `type`.
const signal = z
  .union([
    z
      .object({ type: z.literal("ready") })
      .describe("The stream is up to date, and every later event will follow."),
    z
      .object({ type: z.literal("reset") })
      .describe("Events were missed that are no longer kept, so load the state again."),
  ])
  .meta({ id: "StreamSignal" });

/** What a stream of events says of itself. */
export type StreamSignal = z.output<typeof signal>;

/**
 * The output of a subscription that uses `listen`: one of its events, or a signal.
 *
 * @example
 * p.signedIn.output(live(message)).subscription(({ ctx }) => listen(ctx, said, ctx.caller.user.id));
 */
export function live<Event extends z.ZodType>(event: Event): z.ZodUnion<[Event, typeof signal]> {
  return z.union([event, signal]);
}
