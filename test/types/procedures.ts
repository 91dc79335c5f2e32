import { loggerLink, retryLink, safe } from "@trpc/client";
import { initTRPC } from "@trpc/server";
import { jsonArrayFrom } from "kysely/helpers/postgres";
import { createClient, problemOf } from "mortise/client";
import {
  AppError,
  type Context,
  createApp,
  defineErrors,
  defineModule,
  dependency,
  type Procedures,
} from "mortise/server";
import { stream, timestamp } from "mortise/shared";
import type { Logger } from "pino";
import { z } from "zod";

const errors = defineErrors({
  sold_out: { status: 410, title: "Sold out", data: z.object({ left: z.int() }) },
  teapot: { status: 418, title: "Teapot" },
});
defineErrors<"late">({ late: { status: 425, title: "Too early" } });
// @ts-expect-error: not the status of a failure
defineErrors({ fine: { status: 200, title: "Fine" } });
new AppError(errors.sold_out, "Gone.", { data: { left: 1 } });
// @ts-expect-error: the data has a schema
new AppError(errors.sold_out, "Gone.", { data: { left: "one" } });

dependency(async function* () {
  const { error } = yield 1;
  return void error;
});
dependency(async function* (): AsyncGenerator<number, void, void> {
  yield 1;
}) satisfies ReturnType<typeof dependency<number>>;

export const asPino = (ctx: Context): Logger => ctx.log.child({ part: 1 });

const timed = initTRPC.create().middleware(({ next }) => next({ ctx: { startedAt: 1 } }));
const needsTenant = initTRPC
  .context<{ tenant: string }>()
  .create()
  .middleware(({ next }) => next());
const event = z.discriminatedUnion("type", [
  z.object({ type: z.literal("text"), text: z.string() }),
  z.object({ type: z.literal("end") }),
]);

export function generic<Value, Schema extends z.ZodType>(
  p: Procedures,
  typed: z.ZodType<Value, Value>,
  schema: Schema,
  item: z.input<Schema>,
) {
  return {
    echo: p.public
      .input(typed)
      .output(typed)
      .query(async ({ input }) => input),
    list: p.public.output(z.array(schema)).query(() => [item]),
  };
}

const shop = defineModule({
  name: "shop",
  errors,
  router: (p) => {
    // @ts-expect-error: ctx has no tenant
    p.public.use(needsTenant);
    p.public.use(({ next }) => next({ ctx: { tenant: "a" } })).use(needsTenant);
    return {
      buy: p.public
        .use(timed)
        .input(z.object({ team: z.string() }))
        .input(z.object({ count: z.int().default(1) }))
        .errors(errors.sold_out, errors.teapot)
        .output(z.tuple([z.string(), z.number()]))
        .mutation(({ ctx, input }) => [input.team, input.count + ctx.startedAt]),
      chat: p.public.output(stream(event)).query(async function* ({ ctx }) {
        if (!ctx.signal.aborted) yield { type: "text", text: "Hello" };
        yield { type: "end" };
      }),
      later: p.public.output(z.literal("a")).query(() => new Promise((resolve) => resolve("a"))),
      joined: p.public
        .output(z.object({ users: z.array(z.object({ createdAt: timestamp() })) }))
        .query(({ ctx }) =>
          ctx.db
            .selectNoFrom(jsonArrayFrom(ctx.db.selectFrom("users").select("createdAt")).as("users"))
            .executeTakeFirstOrThrow(),
        ),
    };
  },
});

const app = createApp({ modules: [shop] });
const client = createClient<typeof app.router>({
  url: "",
  links: [loggerLink(), retryLink({ retry: ({ error }) => error.data?.problem.code === "teapot" })],
});

// @ts-expect-error: the base procedure's input is needed too
await client.buy.mutate({ count: 1 });
const [, error] = await safe(client.buy.mutate({ team: "red" }));
const problem = error && problemOf(error);
if (problem?.code === "sold_out") problem.data.left satisfies number;
// @ts-expect-error: this code carries no data
if (problem?.code === "teapot") problem.data.left;

for await (const part of await client.chat.query()) if (part.type === "text") part.text satisfies string;
