// Events, audit entries and jobs are sent with the next statement or with the commit.
import { sql } from "kysely";
import { audit, createApp, defineModule, enqueue, event, job, publish, transaction } from "mortise/server";
import { beforeEach, expect, it } from "vitest";
import { z } from "zod";
import { failure, serveForFile } from "../../../support/apps.js";

const noted = event({ name: "noted", payload: z.object({ type: z.literal("noted") }) });
const later = job({ name: "later", payload: z.object({}), run() {} });

let handler: (ctx) => Promise<unknown>;
const notes = defineModule({
  name: "notes",
  jobs: [later],
  migrations: {
    "0001_notes": {
      up: (db) => sql`create table notes (n int unique deferrable initially deferred)`.execute(db),
    },
  },
  router: (p) => ({ run: p.public.output(z.unknown()).mutation(({ ctx }) => handler(ctx)) }),
});
const { client, db, logs } = await serveForFile(createApp({ modules: [notes] }), {
  env: { JOBS__CONCURRENCY: "0" },
});

function run(work: typeof handler) {
  handler = work;
  return client.run.mutate();
}
const note = (ctx) => sql`insert into notes values (1)`.execute(ctx.db);
const stored = async (on = db) =>
  (
    await sql<{ what: string }>`
      select 'note' as what from notes union all select action from mortise_audit order by what`.execute(on)
  ).rows.map(({ what }) => what);
const ignore = () => {};

beforeEach(() => sql`truncate notes, mortise_audit`.execute(db));

/** Has the table refuse every insert while `work` runs. */
async function whileRefusing<T>(table: string, work: () => Promise<T>) {
  await sql
    .raw(`alter table ${table} add constraint refused check (1 / (random() * 0)::int = 1) not valid`)
    .execute(db);
  return work().finally(() => sql.raw(`alter table ${table} drop constraint refused`).execute(db));
}

it.each([
  ["mortise_event_outbox", (ctx) => publish(ctx, noted, "all", { type: "noted" })],
  ["mortise_audit", (ctx) => audit(ctx, "noted")],
  ["mortise_jobs", (ctx) => enqueue(ctx, later, {})],
])("a failed write to %s fails the call, and rolls it all back", async (table, write) => {
  let committed = false;
  const problem = await whileRefusing(table, () =>
    failure(
      run(async (ctx) => {
        await note(ctx);
        await write(ctx);
        ctx.afterCommit(() => {
          committed = true;
        });
      }),
    ),
  );
  expect([problem.status, committed, await stored()]).toEqual([500, false, []]);
  expect(logs.findLast(({ msg }) => msg === "A call failed")?.err).toMatchObject({
    code: "22012",
    sql: expect.stringContaining(table),
  });
});

it.each([
  ["the next statement's", (ctx) => sql`select 1`.execute(ctx.db)],
  ["a nested transaction's", (ctx) => transaction(ctx.db, stored)],
])("it does so even if the handler catches %s error", async (_name, next) => {
  const work = async (ctx) => {
    await note(ctx);
    await audit(ctx, "noted");
    await next(ctx).catch(ignore);
  };
  expect((await whileRefusing("mortise_audit", () => failure(run(work)))).status).toBe(500);
  expect(await stored()).toEqual([]);
});

it("is not lost with a statement that could not be sent", async () => {
  const circular = { self: {} };
  circular.self = circular;
  await failure(
    run(async (ctx) => {
      await note(ctx);
      await audit(ctx, "noted");
      await sql`select ${circular}::json`.execute(ctx.db).catch(ignore);
    }),
  );
  expect(await stored()).toEqual([]);
});

it("is seen by the next statement, however many there are", async () => {
  const seen = await run(async (ctx) => {
    for (let n = 0; n < 150; n++) await audit(ctx, "noted");
    return (await stored(ctx.db)).length;
  });
  expect([seen, (await stored()).length]).toEqual([150, 150]);
});

it("commits when it is the only statement, and not when the call or its commit fails", async () => {
  await run((ctx) => audit(ctx, "kept"));
  await failure(run((ctx) => audit(ctx, "thrown").then(() => Promise.reject(new Error("no")))));
  await failure(run((ctx) => Promise.all([note(ctx), note(ctx)]).then(() => audit(ctx, "refused"))));
  expect(await stored()).toEqual(["kept"]);
});

it("stays on its side of a nested transaction that fails", async () => {
  await run(async (ctx) => {
    await audit(ctx, "before");
    await transaction(ctx.db, async (inner) => {
      await audit({ ...ctx, db: inner }, "inside");
      await sql`select 1 / 0`.execute(inner);
    }).catch(ignore);
    await audit(ctx, "past");
  });
  expect(await stored()).toEqual(["before", "past"]);
});
