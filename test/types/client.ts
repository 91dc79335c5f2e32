// Compiled by `npm run typecheck` against the built declarations, and never run.
import { safe } from "@trpc/client";
import type { inferRouterInputs, inferRouterOutputs } from "@trpc/server";
import { createClient, problemOf } from "mortise/client";
import { type AppRouter, tasks } from "mortise/modules";
import { AppError, createApp, defineErrors, defineModule, dependency, tables } from "mortise/server";
import { createTestApp, override } from "mortise/testing";
import { expectTypeOf } from "vitest";
import { z } from "zod";

const client = createClient<AppRouter>({ url: "" });

expectTypeOf(await client.tasks.create.mutate({ title: "x" })).toEqualTypeOf<{
  id: string;
  title: string;
  description: string | null;
  status: "todo" | "doing" | "done";
  createdAt: string;
  updatedAt: string;
}>();
expectTypeOf((await client.tasks.list.query()).total).toEqualTypeOf<number | null>();
expectTypeOf((await client.account.me.query()).role).toEqualTypeOf<"viewer" | "user" | "editor" | "admin">();
// @ts-expect-error The title is required.
client.tasks.create.mutate({});
// @ts-expect-error No such status.
client.tasks.update.mutate({ id: "", status: "later" });
// @ts-expect-error Nobody picks their own role.
client.auth.register.mutate({ email: "", password: "", role: "admin" });
// @ts-expect-error A query is no mutation.
client.tasks.list.mutate();
// @ts-expect-error The id cannot be left out.
client.tasks.get.query();
// @ts-expect-error No hash is sent.
(await client.account.me.query()).passwordHash;

/** The path of every `any` in a type, to a depth that no schema of ours passes. */
type AnyIn<T, Path extends string = "", Depth extends 0[] = []> = 0 extends 1 & T
  ? Path
  : Depth["length"] extends 7
    ? never
    : T extends Blob | FormData
      ? never
      : T extends readonly (infer Item)[]
        ? AnyIn<Item, Path, [...Depth, 0]>
        : T extends object
          ? { [Key in keyof T & string]: AnyIn<T[Key], `${Path}.${Key}`, [...Depth, 0]> }[keyof T & string]
          : never;
expectTypeOf<AnyIn<{ a: { b: ReturnType<typeof JSON.parse> }[] }>>().toEqualTypeOf<".a.b">();
expectTypeOf<AnyIn<inferRouterInputs<AppRouter>>>().toBeNever();
expectTypeOf<AnyIn<inferRouterOutputs<AppRouter>>>().toBeNever();

const errors = defineErrors({ jammed: { status: 409, title: "Jammed" } });
const paper = dependency(async function* () {
  yield { sheets: 1 };
});
const printing = defineModule({
  name: "printing",
  requires: [tasks],
  tables: tables<{ jobs: { pages: number } }>(),
  permissions: { "jobs:print": "user" },
  roles: { operator: { includes: ["user"], permissions: ["tasks:read"] } },
  settings: z.object({ printing: z.object({ dpi: z.int().default(300) }) }),
  errors,
  router: (p) => ({
    print: p
      .permission("jobs:print")
      .errors(errors.jammed)
      .input(z.object({ pages: z.int().default(1) }))
      .output(z.int())
      .mutation(async ({ ctx, input }) => {
        expectTypeOf(input).toEqualTypeOf<{ pages: number }>();
        expectTypeOf(ctx.settings.printing.dpi).toEqualTypeOf<number>();
        expectTypeOf(await ctx.use(paper)).toEqualTypeOf<{ sheets: number }>();
        expectTypeOf(await ctx.db.selectFrom("jobs").selectAll().execute()).toEqualTypeOf<
          { pages: number }[]
        >();
        ctx.db.selectFrom("tasks").innerJoin("users", "users.id", "ownerId");
        // @ts-expect-error No such table.
        ctx.db.selectFrom("job");
        // @ts-expect-error No such permission.
        ctx.caller.can("jobs:prnt");
        // @ts-expect-error No such code.
        new AppError("jamed");
        return input.pages;
      }),
    // @ts-expect-error The caller may be null.
    maybe: p.optional.output(z.string()).query(({ ctx }) => ctx.caller.user.id),
    wrong: p
      .role("operator")
      .output(z.int())
      // @ts-expect-error The handler must return what the output declares.
      .query(() => "1"),
    // @ts-expect-error There is no output schema.
    bare: p.public.query(() => 1),
  }),
});

const app = createApp({ modules: [tasks, printing] });
const own = createClient<typeof app.router>({ url: "" });
expectTypeOf(await own.print.mutate()).toEqualTypeOf<number>();
expectTypeOf(own.tasks.list.query).toBeFunction();
// @ts-expect-error An app has only the modules that it was given.
createClient<ReturnType<typeof createApp<never>>["router"]>({ url: "" }).tasks;

const [, printError] = await safe(own.print.mutate());
if (printError) problemOf(printError)?.code === "jammed";
const [, pingError] = await safe(own.system.ping.query({ echo: "" }));
// @ts-expect-error Ping does not declare this code.
if (pingError) problemOf(pingError)?.code === "jammed";

const served = await createTestApp(app, { overrides: [override(paper, () => ({ sheets: 2 }))] });
expectTypeOf(await served.caller().print({ pages: 2 })).toEqualTypeOf<number>();
await served.signIn({ role: "operator" });
// @ts-expect-error No such role.
await served.signIn({ role: "operater" });
// @ts-expect-error An override has the type of what it replaces.
override(paper, () => "paper");
