import { setTimeout as sleep } from "node:timers/promises";
import { AppError, defineModule, dependency, event, listen, publish } from "mortise/server";
import { live, timestamp } from "mortise/shared";
import { z } from "zod";

const note = z.object({ type: z.literal("note"), n: z.number(), text: z.string().optional() });
export const noted = event({ name: "feed.noted", payload: note });
export const timed = event({ name: "feed.timed", payload: z.object({ type: z.string(), at: timestamp() }) });

export const lifecycle: string[] = [];
const held = dependency(function* () {
  lifecycle.push("taken");
  yield;
  lifecycle.push("released");
});

export const feed = defineModule({
  name: "feed",
  permissions: { "feed:read": "user" },
  router: (p) => ({
    feed: {
      follow: p
        .permission("feed:read")
        .input(z.object({ channel: z.string() }))
        .output(live(note))
        .subscription(({ ctx, input }) => listen(ctx, noted, input.channel)),
      count: p.public
        .input(z.object({ to: z.int().max(5), ending: z.enum(["bad", "throw", "wait"]).optional() }))
        .output(z.object({ n: z.number() }))
        .subscription(async function* ({ ctx, input }) {
          await ctx.use(held);
          for (let n = 1; n <= input.to; n++) yield { n, secret: "hush" };
          if (input.ending === "bad") yield { n: "hush" as never };
          if (input.ending === "throw") throw new AppError("conflict");
          if (input.ending === "wait") await sleep(60_000, undefined, { signal: ctx.signal });
        }),
      limited: p.public
        .meta({ rateLimit: { max: 1, seconds: 60, by: "address" } })
        .output(z.null())
        .subscription(async function* () {}),
      ...p.guard(
        () => {
          throw new AppError("forbidden");
        },
        { guarded: p.public.output(z.null()).subscription(async function* () {}) },
      ),
      post: p.public
        .input(z.object({ channel: z.string(), n: z.number(), fail: z.boolean().optional() }))
        .output(z.void())
        .mutation(async ({ ctx, input }) => {
          await publish(ctx, noted, input.channel, { type: "note", n: input.n });
          if (input.fail) throw new AppError("conflict");
        }),
    },
  }),
});
