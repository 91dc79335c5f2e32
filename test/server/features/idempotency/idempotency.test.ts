import { randomUUID } from "node:crypto";
import { sql } from "kysely";
import { AppError, createApp, defineModule } from "mortise/server";
import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { failure, movableClock, serveForFile } from "../../../support/apps.js";
import { notes } from "../../../support/notes-module.js";

const DAY = 24 * 60 * 60;
let inTime = true;
const input = z.object({ text: z.string(), extra: z.int().optional() }).refine(() => inTime, "Too late");
const note = z.object({ id: z.int(), text: z.string() });

// Holds every racing call in its handler until all have got there.
let gate: { waiting: number; open: () => void; opened: Promise<void> } | undefined;

const module = defineModule({
  ...notes,
  permissions: { "notes:write": "user" },
  router: (p) => {
    const adding = (builder: typeof p.optional) =>
      builder
        .input(input)
        .output(note)
        .mutation(async ({ ctx, input }) => {
          if (gate && --gate.waiting === 0) gate.open();
          await gate?.opened;
          const text = input.text.startsWith("unique") ? input.text : `${input.text} ${randomUUID()}`;
          const added = await ctx.db.insertInto("notes").values({ text }).returningAll().execute();
          if (input.extra === 13) throw new AppError("conflict");
          return added[0];
        });
    return {
      add: adding(p.permission("notes:write")),
      addOpenly: adding(p.optional),
      addSecret: adding(p.signedIn.meta({ givesSecrets: true })),
      addCounted: adding(
        p.signedIn.use(async ({ ctx, next }) => {
          await ctx.db
            .insertInto("notes")
            .values({ text: `by middleware ${randomUUID()}` })
            .execute();
          const result = await next();
          if (!result.ok) throw new AppError("unavailable");
          return result;
        }),
      ),
    };
  },
});

const clock = movableClock();
const served = await serveForFile(createApp({ modules: [module] }), {
  clock: clock.now,
  env: { AUTH__ACCESS_TOKEN_TTL: String(3 * DAY) },
});
const { client, headers } = await served.signIn();

const withKey = (idempotencyKey: string = randomUUID()) => ({ context: { idempotencyKey } });
const written = async (text: string) =>
  (await served.db.selectFrom("notes").select("id").where("text", "like", `${text}%`).execute()).length;
const post = (path: string, key: string, body: object) =>
  fetch(served.url + path, {
    method: "POST",
    headers: { ...headers, "content-type": "application/json", "idempotency-key": key },
    body: JSON.stringify(body),
  });

test("a repeat gets the first reply and writes nothing, on either transport", async () => {
  const first = await client.add.mutate({ text: "once", extra: 1 }, withKey("k1"));
  expect(await client.add.mutate({ text: "once", extra: 1 }, withKey("k1"))).toEqual(first);
  const again = await post("/api/v1/add", "k1", { extra: 1, text: "once" });
  expect([await again.json(), again.headers.get("idempotent-replayed")]).toEqual([first, "true"]);
  expect(await written("once")).toBe(1);
});

test("a repeat keeps nothing that middleware wrote", async () => {
  const key = withKey();
  const first = await client.addCounted.mutate({ text: "counted" }, key);
  expect(await client.addCounted.mutate({ text: "counted" }, key)).toEqual(first);
  expect(await written("by middleware")).toBe(1);
});

test.each(["race", "unique race"])("calls that %s write once, and all get that reply", async (text) => {
  let open = () => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  gate = { waiting: 5, open, opened };
  const key = withKey();
  const replies = await Promise.all(Array.from({ length: 5 }, () => client.add.mutate({ text }, key)));
  gate = undefined;
  expect(new Set(replies.map(({ id }) => id)).size).toBe(1);
  expect(await written(text)).toBe(1);
});

test("the same key with another input is refused", async () => {
  await client.add.mutate({ text: "one" }, withKey("k2"));
  expect(await failure(client.add.mutate({ text: "two" }, withKey("k2")))).toMatchObject({
    status: 422,
    code: "idempotency_key_reused",
  });
  expect(await written("two")).toBe(0);
});

test("a repeat is answered even if its input is no longer valid", async () => {
  const key = withKey();
  const first = await client.add.mutate({ text: "in time" }, key);
  inTime = false;
  onTestFinished(() => {
    inTime = true;
  });
  expect(await client.add.mutate({ text: "in time" }, key)).toEqual(first);
  expect((await failure(client.add.mutate({ text: "in time" }, withKey()))).code).toBe("validation_failed");
});

test("a call that failed leaves its key free", async () => {
  await failure(client.add.mutate({ text: "failed", extra: 13 }, withKey("k3")));
  await client.add.mutate({ text: "failed" }, withKey("k3"));
  expect(await written("failed")).toBe(1);
});

test("a key belongs to one caller and one procedure", async () => {
  const key = withKey();
  await client.add.mutate({ text: "scoped" }, key);
  await client.addOpenly.mutate({ text: "scoped" }, key);
  await (await served.signIn()).client.add.mutate({ text: "scoped" }, key);
  expect(await written("scoped")).toBe(3);
});

test("it is ignored for nobody and for a procedure that gives secrets", async () => {
  const key = withKey();
  for (const _ of [1, 2]) {
    await served.client.addOpenly.mutate({ text: "ignored" }, key);
    await client.addSecret.mutate({ text: "ignored" }, key);
  }
  expect(await written("ignored")).toBe(4);
});

test("access is checked before a replay", async () => {
  const other = await served.signIn();
  const key = withKey();
  await other.client.add.mutate({ text: "demoted" }, key);
  await served.db.updateTable("users").set({ role: "viewer" }).where("id", "=", other.user.id).execute();
  expect((await failure(other.client.add.mutate({ text: "demoted" }, key))).status).toBe(403);
});

test("neither the key, the input nor the reply is stored readably, and they go with their user", async () => {
  const other = await served.signIn();
  await other.client.add.mutate({ text: "confidential" }, withKey("readable-key"));
  const stored = async () =>
    (await sql`select * from mortise_idempotency where "userId" = ${other.user.id}`.execute(served.db)).rows;
  expect(await stored()).toHaveLength(1);
  expect(JSON.stringify(await stored())).not.toMatch(/confidential|readable-key/);
  await other.client.account.delete.mutate({ password: other.password });
  expect(await stored()).toEqual([]);
});

test("a batch with a key, and a key that is too long, are refused", async () => {
  const batch = await post("/trpc/add,add?batch=1", "k4", { 0: { text: "batch" }, 1: { text: "batch" } });
  const long = await post("/api/v1/add", "k".repeat(256), { text: "batch" });
  expect([batch.status, long.status, await written("batch")]).toEqual([400, 400, 0]);
});

test("a key expires after a day, and is then swept", async () => {
  await client.add.mutate({ text: "aged" }, withKey("k5"));
  clock.advance(DAY - 60);
  await client.add.mutate({ text: "aged" }, withKey("k5"));
  expect(await written("aged")).toBe(1);
  clock.advance(120);
  await client.add.mutate({ text: "aged" }, withKey("k5"));
  expect(await written("aged")).toBe(2);
  await served.runJobs();
  expect((await sql`select key from mortise_idempotency`.execute(served.db)).rows).toHaveLength(1);
});
