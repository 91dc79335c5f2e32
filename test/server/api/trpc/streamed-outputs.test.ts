import { createTRPCClient, httpBatchLink, httpBatchStreamLink, retryLink } from "@trpc/client";
import { sql } from "kysely";
import { createClient, problemOf } from "mortise/client";
import { AppError, createApp, defineModule, dependency } from "mortise/server";
import { stream, toFormData, upload } from "mortise/shared";
import { beforeEach, describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { failure, serveForFile } from "../../../support/apps.js";

let events: unknown[] = [];
const held = dependency(async function* () {
  const { error } = yield;
  events.push(`released ${error instanceof Error ? error.message : "well"}`);
});
const word = z.object({ word: z.string() });

const chat = defineModule({
  name: "chat",
  router: (p) => ({
    say: p.optional
      .input(z.object({ words: z.array(z.string()) }))
      .use(async ({ ctx, next }) => {
        await sql`select txid_current()`.execute(ctx.db);
        return next();
      })
      .output(stream(word))
      .mutation(async function* ({ ctx, input }) {
        events.push("ran");
        await ctx.use(held);
        ctx.afterCommit(() => events.push("after"));
        for (const word of input.words) {
          if (word === "refuse") throw new AppError("conflict", "No more.");
          if (word === "deadlock") await sql`do $$ begin raise sqlstate '40P01'; end $$`.execute(ctx.db);
          if (word === "wait") await new Promise((resolve) => ctx.signal.addEventListener("abort", resolve));
          if (word === "tx") {
            const { rows } = await sql<{ id: unknown }>`select txid_current_if_assigned() as id`.execute(
              ctx.db,
            );
            events.push(rows[0]?.id);
          }
          yield word === "wrong" ? ({ word: 1 } as never) : { word, secret: "hidden" };
        }
      }),
    count: p.public
      .input(z.object({ to: z.int() }))
      .output(stream(z.int()))
      .query(async function* ({ input }) {
        if (input.to < 0) throw new AppError("not_found");
        for (let n = 1; n <= input.to; n++) yield n;
      }),
    lines: p.public
      .input(z.object({ file: upload() }))
      .output(stream(z.string()))
      .mutation(async function* ({ input }) {
        yield* (await input.file.text()).split("\n");
      }),
  }),
});
const app = createApp({ modules: [chat] });
const server = await serveForFile(app);
const url = `${server.url}/trpc`;
const links = [retryLink({ retry: ({ attempts }) => attempts < 3 })];
const ours = createClient<typeof app.router>({ url: server.url, links });
const stock = createTRPCClient<typeof app.router>({ links: [httpBatchStreamLink({ url })] });

beforeEach(() => {
  events = [];
});

async function drain(opening: Promise<AsyncIterable<unknown>>) {
  const values: unknown[] = [];
  try {
    for await (const value of await opening) values.push(value);
  } catch (error) {
    values.push((error instanceof AppError ? error : problemOf(error))?.code ?? error);
  }
  return values;
}
const released = () => vi.waitUntil(() => String(events.at(-1)).startsWith("released"), 20_000);

describe.each([
  ["createClient", (words: string[]) => ours.say.mutate({ words })],
  ["httpBatchStreamLink", (words: string[]) => stock.say.mutate({ words })],
  ["a caller in this process", (words: string[]) => server.caller().say({ words })],
])("%s", (_, say) => {
  it("gets each value, checked, from a handler that is in no transaction", async () => {
    expect(await drain(say(["a", "tx"]))).toEqual([{ word: "a" }, { word: "tx" }]);
    await released();
    expect(events).toEqual(["ran", null, "after", "released well"]);
  });

  it.each([
    [["refuse"], ["conflict"]],
    [
      ["a", "refuse"],
      [{ word: "a" }, "conflict"],
    ],
    [
      ["a", "wrong", "b"],
      [{ word: "a" }, "internal_error"],
    ],
    [["deadlock"], [expect.any(String)]],
  ])("gets the failure of %j as a problem, and it runs once", async (words, expected) => {
    expect(await drain(say(words))).toEqual(expected);
    await released();
    expect(events).toEqual(["ran", expect.not.stringMatching("well")]);
  });

  it("is refused for a bad input before anything streams", async () => {
    await expect(say([1 as never])).rejects.toThrow("words.0");
    expect(events).toEqual([]);
  });
});

it.each(["break", "abort"])("stops the handler when the client leaves by %s", async (how) => {
  const leave = new AbortController();
  const values = await ours.say.mutate({ words: ["a", "wait"] }, { signal: leave.signal });
  const iterator = values[Symbol.asyncIterator]();
  await iterator.next();
  if (how === "break") await iterator.return?.();
  else leave.abort();
  await released();
  expect(events).toEqual(["ran", "released Client closed request."]);
});

it("streams beside plain calls, and from a form", async () => {
  for (const client of [ours, stock]) {
    const answers = await Promise.all([
      drain(client.count.query({ to: 2 })),
      client.system.ping.query({ echo: "hi" }),
      drain(client.count.query({ to: 1 })),
    ]);
    expect(answers).toMatchObject([[1, 2], { echo: "hi" }, [1]]);
  }
  const file = new File(["a\nb"], "a.txt");
  expect(await drain(ours.lines.mutate(toFormData({ file })))).toEqual(["a", "b"]);
});

it("is not run for a link that cannot stream, nor again for an idempotency key", async () => {
  const plain = createTRPCClient<typeof app.router>({ links: [httpBatchLink({ url })] });
  expect((await failure(plain.say.mutate({ words: [] }))).code).toBe("streaming_required");
  const { client } = await server.signIn();
  const say = () => drain(client.say.mutate({ words: ["a"] }, { context: { idempotencyKey: "k" } }));
  expect([await say(), await say()]).toEqual([[{ word: "a" }], ["conflict"]]);
  expect(events.filter((event) => event === "ran")).toHaveLength(1);
});

it("is server-sent events on REST, and says so in the documents", async () => {
  const reply = await fetch(`${server.url}/api/v1/count?to=2`);
  expect(await reply.text()).toBe("data: 1\n\ndata: 2\n\nevent: done\ndata: null\n\n");
  expect((await fetch(`${server.url}/api/v1/count?to=-1`)).status).toBe(404);
  const failed = await fetch(`${server.url}/api/v1/say`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ words: ["a", "refuse"] }),
  });
  expect(await failed.text()).toMatch(/^data: {"word":"a"}\n\nevent: error\ndata: {.*"code":"conflict"/);
  const { paths } = await (await fetch(`${server.url}/openapi.json`)).json();
  expect(paths["/api/v1/count"].get.responses[200].content).toEqual({
    "text/event-stream": { schema: { type: "integer" } },
  });
});

it("refuses stream() inside another schema", () => {
  const output = z.object({ words: stream(word) });
  const nested = defineModule({
    name: "nested",
    router: (p) => ({ bad: p.public.output(output).query(() => ({}) as never) }),
  });
  expect(() => createApp({ modules: [nested] })).toThrow("whole output");
});
