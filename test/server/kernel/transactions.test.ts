import { EventEmitter, once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { sql } from "kysely";
import { AppError, type Context, createApp, defineModule, transaction } from "mortise/server";
import { beforeEach, describe, expect, it } from "vitest";
import { z } from "zod";
import { failure, serveForFile } from "../../support/apps.js";
import { notes } from "../../support/notes-module.js";

type Ctx = Context<typeof notes>;
let handler: (ctx: Ctx) => Promise<unknown>;

const probe = defineModule({
  name: "probe",
  requires: [notes],
  router: (p) => ({
    run: p.public.output(z.string().optional()).mutation(({ ctx }) => handler(ctx) as never),
    serializable: p.public
      .meta({ isolation: "serializable" })
      .output(z.unknown())
      .mutation(({ ctx }) => handler(ctx)),
  }),
});
const server = await serveForFile(createApp({ modules: [probe, notes] }));
const onPostgres = Boolean(process.env.TEST_DATABASE_URL);

const write = async (db: Ctx["db"], text: string) =>
  void (await db.insertInto("notes").values({ text }).execute());
const stored = async () =>
  (await server.db.selectFrom("notes").select("text").orderBy("id").execute()).map(({ text }) => text);
const run = (work: typeof handler) => {
  handler = work;
  return server.client.run.mutate();
};
const raise = (db: Ctx["db"], code: string) =>
  sql.raw(`do $$ begin raise using errcode = '${code}'; end $$`).execute(db);

beforeEach(async () => {
  await server.db.deleteFrom("notes").execute();
});

describe("a mutation's transaction", () => {
  it.each<[string, (ctx: Ctx) => unknown, number]>([
    ["an AppError", () => Promise.reject(new AppError("conflict")), 409],
    ["a foreign key that no longer holds", (ctx) => raise(ctx.db, "23503"), 409],
    ["any other error", () => Promise.reject(new Error("boom")), 500],
    ["an output that does not fit", () => 42, 500],
    ["a failed statement that the handler swallowed", (ctx) => write(ctx.db, "first").catch(() => {}), 500],
  ])("rolls back on %s, and sends no header and runs no later work", async (_, then, status) => {
    let ran = false;
    handler = async (ctx) => {
      await write(ctx.db, "first");
      ctx.reply.cookie("flavour", "plain");
      ctx.afterCommit(() => (ran = true));
      return then(ctx);
    };
    const reply = await fetch(`${server.url}/trpc/run`, {
      method: "POST",
      headers: { "content-type": "application/json" },
    });
    expect([reply.status, reply.headers.get("set-cookie"), ran, await stored()]).toEqual([
      status,
      null,
      false,
      [],
    ]);
  });

  it("runs later work after the commit, and survives its failure", async () => {
    let seen: string[] = [];
    await run(async (ctx) => {
      ctx.afterCommit(() => Promise.reject(new Error("later work broke")));
      ctx.afterCommit(async () => (seen = await stored()));
      await write(ctx.db, "kept");
    });
    expect(seen).toEqual(["kept"]);
    expect(JSON.stringify(server.logs)).toContain("later work broke");
  });

  it.each([true, false])("makes a lasting write once (the call fails: %s)", async (fails) => {
    await run(async (ctx) => {
      ctx.evenOnFailure((db) => write(db, "lasting"));
      await write(ctx.db, "own");
      if (fails) throw new AppError("forbidden");
    }).catch(() => {});
    expect(await stored()).toEqual(fails ? ["lasting"] : ["own", "lasting"]);
  });

  it("is not opened by directDb, which joins it once it is open", async () => {
    await failure(
      run(async (ctx) => {
        await write(ctx.directDb, "before");
        expect(await stored()).toEqual(["before"]);
        await write(ctx.db, "opens");
        await write(ctx.directDb, "joins");
        throw new AppError("forbidden");
      }),
    );
    expect(await stored()).toEqual(["before"]);
  });

  it("nests, so that a part can fail alone", async () => {
    await run(async (ctx) => {
      await write(ctx.db, "outer");
      const clash = ctx.db.transaction().execute(async (inner) => {
        await write(inner, "undone");
        await write(inner, "outer");
      });
      await expect(clash).rejects.toThrow("duplicate");
      await ctx.db.transaction().execute((inner) => write(inner, "inner"));
    });
    expect(await stored()).toEqual(["outer", "inner"]);
  });

  it("takes no write from work that outlives its failure", async () => {
    let late: Promise<void> | undefined;
    await failure(
      run(async (ctx) => {
        late = sleep(30).then(() => write(ctx.db, "late"));
        await Promise.all([late, Promise.reject(new AppError("forbidden"))]);
      }),
    );
    await expect(late).rejects.toThrow("after its call had ended");
    expect(await stored()).toEqual([]);
  });

  it.each(["40P01", "40001"])("is run again after %s", async (code) => {
    let attempts = 0;
    await run(async (ctx) => {
      ctx.evenOnFailure((db) => write(db, `lasting ${attempts}`));
      await write(ctx.db, `attempt ${++attempts}`);
      if (attempts < 3) await raise(ctx.db, code);
    });
    expect(await stored()).toEqual(["attempt 3", "lasting 3"]);
    expect(await failure(run((ctx) => raise(ctx.db, code)))).toMatchObject({ status: 503 });
  });

  it("has the isolation that the procedure asks for", async () => {
    handler = async (ctx) => (await sql`show transaction_isolation`.execute(ctx.db)).rows;
    expect(await server.client.serializable.mutate()).toEqual([{ transaction_isolation: "serializable" }]);
  });

  it("is never joined by another request", async () => {
    let opened!: () => void;
    const open = new Promise<void>((resolve) => (opened = resolve));
    const failing = failure(
      run(async (ctx) => {
        await write(ctx.db, "undone");
        opened();
        await sleep(100);
        throw new AppError("forbidden");
      }),
    );
    await open;
    await Promise.all([failing, write(server.db, "other")]);
    expect(await stored()).toEqual(["other"]);
  });

  it("never waits for ever on a query on the outer handle", async () => {
    const inCall = run(async (ctx) => {
      await write(ctx.db, "uncommitted");
      return JSON.stringify(await stored());
    }).catch(() => JSON.stringify(server.logs.findLast(({ err }) => err)));
    expect(await inCall).toMatch(onPostgres ? /^\[\]$/ : /outer database handle/);
    const inOwn = server.db.transaction().execute(stored).then(String, String);
    expect(await inOwn).toMatch(onPostgres ? /^uncommitted$/ : /outer database handle/);
  });
});

it("tells the caller nothing of an unexpected error, and the log no submitted value", async () => {
  const problem = await failure(run((ctx) => sql`select ${"hunter2"}::uuid`.execute(ctx.db)));
  expect(problem).toMatchObject({ status: 500, code: "internal_error" });
  expect(JSON.stringify(problem)).not.toMatch(/uuid|hunter2/);
  const line = server.logs.find(({ requestId, err }) => err && requestId === problem.requestId);
  expect(line).toMatchObject({
    level: "error",
    err: { code: "22P02", message: expect.stringContaining("uuid") },
  });
  expect(JSON.stringify(server.logs)).not.toContain("hunter2");
});

it("gives the same JavaScript values on both databases", async () => {
  const time = new Date("2024-02-10T14:21:00.123Z");
  const { rows } = await sql`
    select 1::int as int, 9007199254740993::int8 as big, 1.10::numeric as exact, 0.5::float8 as float, true as flag,
      '2024-02-10'::date as day, array['2024-02-10'::date] as days, ${time}::timestamptz as time,
      ${Buffer.from([0, 255])}::bytea as bytes, ${{ a: [1] }}::jsonb as object, ${JSON.stringify([1])}::jsonb as list,
      ${["a,b", 'c"', null]}::text[] as texts, ${[1, 2]}::int8[] as bigs, ${10n}::int as small, ${false}::bool as no, ${null}::text as nothing
  `.execute(server.db);
  expect(rows).toStrictEqual([
    {
      int: 1,
      big: "9007199254740993",
      exact: "1.10",
      float: 0.5,
      flag: true,
      day: "2024-02-10",
      days: ["2024-02-10"],
      time,
      bytes: Buffer.from([0, 255]),
      object: { a: [1] },
      list: [1],
      texts: ["a,b", 'c"', null],
      bigs: ["1", "2"],
      small: 10,
      no: false,
      nothing: null,
    },
  ]);
  await write(server.db, "one");
  expect((await server.db.deleteFrom("notes").executeTakeFirst()).numDeletedRows).toBe(1n);
});

describe("a nested transaction", () => {
  const fail = () => Promise.reject(new Error("boom"));
  const causeLogged = () => JSON.stringify(server.logs.at(-2)) + JSON.stringify(server.logs.at(-1));

  it("undoes what its work wrote through any handle, and drops its work for after the commit", async () => {
    const ran: string[] = [];
    await run(async (ctx) => {
      const part = (name: string, end: () => unknown) =>
        transaction(ctx.db, async (db) => {
          await write(db, name);
          await sleep(1);
          await write(ctx.db, `${name} too`);
          ctx.afterCommit(() => ran.push(name));
          await end();
        }).catch(() => {});
      await part("failed", () => part("within the failed", () => {}).then(fail));
      await part("kept", () => part("failed within", fail));
    });
    expect([await stored(), ran]).toEqual([["kept", "kept too"], ["kept"]]);
  });

  it("fails the call if it takes a write beside it along, though its error is caught", async () => {
    const beside = (end: () => unknown) => async (ctx: Ctx) => {
      const [opened, written] = [new EventEmitter(), new EventEmitter()];
      const writing = once(opened, "now")
        .then(() => write(ctx.db, "beside"))
        .then(() => written.emit("now"));
      await transaction(ctx.db, async () => {
        opened.emit("now");
        await once(written, "now");
        await end();
      }).catch(() => {});
      await writing;
    };
    expect((await failure(run(beside(fail)))).status).toBe(500);
    expect(causeLogged()).toContain("a write that was made beside it");
    expect(await stored()).toEqual([]);
    await run(beside(() => {}));
    expect(await stored()).toEqual(["beside"]);
  });

  it("counts a write in a common table expression as one", async () => {
    const work = async (ctx: Ctx) => {
      const gate = new EventEmitter();
      const writing = once(gate, "opened").then(() =>
        sql`with made as (insert into notes (text) values ('a') returning id) select * from made`.execute(
          ctx.db,
        ),
      );
      await transaction(ctx.db, async () => {
        gate.emit("opened");
        await writing.then(fail);
      }).catch(() => {});
    };
    expect((await failure(run(work))).status).toBe(500);
  });

  it.each<[string, (db: Ctx["db"], go: Promise<unknown>) => Promise<unknown>]>([
    [
      "writes",
      (db, go) =>
        write(db, "early")
          .then(() => go)
          .then(() => write(db, "late")),
    ],
    ["is a part of its own", (db, go) => transaction(db, (inner) => write(inner, "early").then(() => go))],
  ])(
    "keeps nothing of a branch that outlives its failure and %s, and the call goes on",
    async (_, branch) => {
      await run(async (ctx) => {
        const gate = new EventEmitter();
        let leftover: Promise<unknown> | undefined;
        await transaction(ctx.db, async (db) => {
          leftover = branch(db, once(gate, "go")).catch(({ message }) => message);
          await sleep(50).then(fail);
        }).catch(() => {});
        await transaction(ctx.db, async (db) => {
          await write(db, "next");
          gate.emit("go");
          expect(await leftover).toContain("had failed");
        });
      });
      expect(await stored()).toEqual(["next"]);
    },
  );

  it.each<[string, (db: Ctx["db"], work: () => Promise<unknown>) => Promise<unknown>]>([
    ["transaction()", transaction],
    ["Kysely's own", (db, work) => db.transaction().execute(work)],
  ])("by %s that outlives its call does not commit the next call's work", async (_, nest) => {
    const gate = new EventEmitter();
    let leftover: Promise<unknown> | undefined;
    await failure(
      run(async (ctx) => {
        const opened = once(gate, "opened");
        leftover = nest(ctx.db, () => {
          gate.emit("opened");
          return once(gate, "go");
        }).catch(() => {});
        await opened.then(fail);
      }),
    );
    await failure(
      run(async (ctx) => {
        await write(ctx.db, "of the next call");
        gate.emit("go");
        await leftover?.then(fail);
      }),
    );
    expect(await stored()).toEqual([]);
  });

  it("goes on rightly when a part fails just as one inside it opens or closes", async () => {
    for (let turns = 0; turns < 12; turns++) {
      await failure(
        run(async (ctx) => {
          await transaction(ctx.db, async (db) => {
            transaction(db, async () => {}).catch(() => {});
            for (let n = 0; n < turns; n++) await (n % 2 ? sleep(0) : undefined);
            await fail();
          }).catch(() => {});
          await transaction(ctx.db, (db) => write(db, "not yet committed"));
          throw new AppError("conflict");
        }),
      ).then(({ status }) => expect([turns, status]).toEqual([turns, 409]));
    }
    expect(await stored()).toEqual([]);
  });

  it("says so when two are started side by side", async () => {
    const both = async (ctx: Ctx) =>
      void (await Promise.allSettled(["a", "b"].map((text) => transaction(ctx.db, (db) => write(db, text)))));
    expect((await failure(run(both))).status).toBe(500);
    expect([causeLogged(), await stored()]).toEqual([expect.stringContaining("side by side"), []]);
  });
});
