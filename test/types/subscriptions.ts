import { createClient } from "mortise/client";
import type { AppRouter } from "mortise/modules";
import { defineModule, event, listen, publish } from "mortise/server";
import { live, timestamp } from "mortise/shared";
import { expectTypeOf } from "vitest";
import { z } from "zod";

const client = createClient<AppRouter>({ url: "" });

for await (const { id, data } of client.tasks.onChange.subscribe({ lastEventId: "1" })) {
  expectTypeOf(id).toEqualTypeOf<string>();
  expectTypeOf(data.type).toEqualTypeOf<"created" | "updated" | "deleted" | "ready" | "reset">();
  if (data.type !== "ready" && data.type !== "reset" && data.type !== "deleted")
    expectTypeOf(data.task.title).toBeString();
  if (data.type === "created") expectTypeOf(data.task.createdAt).toEqualTypeOf<string>();
}
client.tasks.onChange.subscribe(undefined, { onData: ({ data }) => expectTypeOf(data).not.toBeAny() });
client.tasks.onChange.subscribe();
// @ts-expect-error A subscription is not a query.
client.tasks.onChange.query();

const ring = z.object({ type: z.literal("rang"), at: timestamp() });
const rang = event({ name: "rang", payload: ring });
// @ts-expect-error An event needs a type.
event({ name: "bare", payload: z.object({ n: z.number() }) });

defineModule({
  name: "bell",
  router: (p) => ({
    hear: p.public.output(live(ring)).subscription(({ ctx }) => listen(ctx, rang, "all")),
    // @ts-expect-error The output has to admit the signals.
    deaf: p.public.output(ring).subscription(({ ctx }) => listen(ctx, rang, "all")),
    ring: p.public.output(z.void()).mutation(async ({ ctx }) => {
      await publish(ctx, rang, "all", { type: "rang", at: new Date() });
      // @ts-expect-error The payload is checked.
      await publish(ctx, rang, "all", { type: "rang" });
      // @ts-expect-error Only a subscription can listen.
      listen(ctx, rang, "all");
    }),
  }),
});
