import {
  AppError,
  type Context,
  createApp,
  type Dependency,
  defineModule,
  dependency,
  service,
} from "mortise/server";
import { createTestApp, override } from "mortise/testing";
import { afterAll, beforeEach, expect, it } from "vitest";
import { z } from "zod";
import { failure } from "../../support/apps.js";
import { notes } from "../../support/notes-module.js";

let events: string[] = [];
const tracked = (name: string, needs?: Dependency<string>) =>
  dependency(async function* (ctx) {
    const inner = needs ? await ctx.use(needs) : "";
    events.push(`make ${name}`);
    yield name + inner;
    events.push(`end ${name}`);
    if (name === "faulty") throw new Error("teardown broke");
  });

const a = tracked("a");
const b = tracked("b", a);
const faulty = tracked("faulty", b);
const refusing = dependency(async (ctx) => {
  await ctx.use(a);
  throw new AppError("forbidden", "A dependency said no.");
});
const weather = dependency(() => "real");
const forecast = dependency(async (ctx) => `${await ctx.use(weather)} forecast`);
const hen: Dependency<string> = dependency((ctx) => ctx.use(egg));
const egg: Dependency<string> = dependency((ctx) => ctx.use(hen));
const pool = service(function* () {
  events.push("open pool");
  yield "pool";
  events.push("close pool");
});
const greedy = service((ctx) => ctx.use(a));
const writer = dependency(
  (ctx: Context<typeof notes>) => (text: string) => ctx.db.insertInto("notes").values({ text }).execute(),
);

const who = dependency((ctx) => ctx.caller?.user.id ?? "nobody");

const all = { a, b, faulty, refusing, forecast, hen, pool, greedy };
const probe = defineModule({
  name: "probe",
  background: [pool],
  router: (p) => ({
    use: p.public
      .input(z.object({ names: z.array(z.string()), fail: z.boolean().optional() }))
      .output(z.array(z.string()))
      .query(async ({ ctx, input }) => {
        const values = await Promise.all(input.names.map((name) => ctx.use(all[name as "a"])));
        if (input.fail) throw new Error("boom");
        return values;
      }),
    whoOpenly: p.public.output(z.string()).query(({ ctx }) => ctx.use(who)),
    who: p.signedIn.output(z.string()).query(({ ctx }) => ctx.use(who)),
    write: p.public
      .input(z.string())
      .output(z.void())
      .mutation(async ({ ctx, input }) => {
        await (await ctx.use(writer))(input);
        if (input === "bad") throw new AppError("conflict");
      }),
  }),
});

const server = await createTestApp(createApp({ modules: [notes, probe] }), {
  overrides: [override(weather, () => "fake")],
});
const { client: ownClient, user } = await server.signIn();
const atStart = events;
const use = (...names: (keyof typeof all)[]) => server.client.use.query({ names });
beforeEach(() => {
  events = [];
});
afterAll(() => server.close());

it("sees the caller of the call that uses it, whatever else is in the batch", async () => {
  const { who, whoOpenly } = ownClient;
  expect(await Promise.all([who.query(), whoOpenly.query(), who.query()])).toEqual([
    user.id,
    "nobody",
    user.id,
  ]);
});

it("makes nothing that is not used", async () => {
  await use();
  expect(events).toEqual([]);
});

it("makes each once per request, a batch too, and tears down in reverse order", async () => {
  expect(await Promise.all([use("b", "a"), use("b")])).toEqual([["ba", "a"], ["ba"]]);
  expect(events).toEqual(["make a", "make b", "end b", "end a"]);
  await use("a");
  expect(events.slice(4)).toEqual(["make a", "end a"]);
});

it("tears down after an error, and past a teardown that fails", async () => {
  expect((await failure(server.client.use.query({ names: ["faulty"], fail: true }))).status).toBe(500);
  expect(events).toEqual(["make a", "make b", "make faulty", "end faulty", "end b", "end a"]);
  expect(JSON.stringify(server.logs)).toContain("teardown broke");
});

it("lets a dependency refuse the call", async () => {
  expect((await failure(use("refusing"))).detail).toBe("A dependency said no.");
  expect(events).toEqual(["make a", "end a"]);
});

it("takes an override, also for a dependency of a dependency", async () => {
  expect(await use("forecast")).toEqual(["fake forecast"]);
});

it.each([
  ["hen", "in a circle"],
  ["greedy", "would outlive"],
] as const)("fails clearly for %s", async (name, message) => {
  expect((await failure(use(name))).status).toBe(500);
  expect(JSON.stringify(server.logs)).toContain(message);
});

it("writes in the transaction of whichever call of a batch uses it", async () => {
  await Promise.allSettled(["first", "bad", "third"].map((text) => server.client.write.mutate(text)));
  expect(await server.db.selectFrom("notes").select("text").orderBy("id").execute()).toEqual([
    { text: "first" },
    { text: "third" },
  ]);
});

it("keeps one service from start to close", async () => {
  expect([await use("pool"), await use("pool")]).toEqual([["pool"], ["pool"]]);
  await server.close();
  expect([...atStart, ...events]).toEqual(["open pool", "close pool"]);
});
