import { randomUUID } from "node:crypto";
import { type Generated, sql } from "kysely";
import {
  bulkWrite,
  type Context,
  createApp,
  defineModule,
  encryptedColumn,
  ownedRows,
  paginate,
  type Timestamps,
  tables,
  transaction,
} from "mortise/server";
import { secret } from "mortise/shared";
import { beforeEach, describe, expect, it } from "vitest";
import { z } from "zod";
import { failure, serveForFile } from "../../../support/apps.js";

interface Tables {
  shelves: { code: string };
  books: Timestamps & {
    id: string;
    ownerId: string;
    title: string;
    isbn: string | null;
    code: string | null;
    sequelOf: string | null;
    price: number | null;
    sale: number | null;
    note: string | null;
    version: Generated<number>;
    deletedAt: Date | null;
  };
}

const note = encryptedColumn<{ street: string }>({ table: "books", column: "note", purpose: "books.note" });
const library = defineModule({
  name: "library",
  tables: tables<Tables>(),
  encrypted: [note],
  constraints: { books_free: { field: "cost", message: "Books are not free" } },
  migrations: {
    "0001_books": {
      async up(db) {
        await sql`create table shelves (code text primary key)`.execute(db);
        await sql`
          create table books (
            id uuid primary key,
            "ownerId" uuid not null,
            title text not null check (title <> ''),
            isbn text,
            code text references shelves,
            "sequelOf" uuid references books deferrable initially deferred,
            price integer constraint books_free check (price <> 0),
            sale integer,
            note text,
            version integer not null default 1,
            "createdAt" timestamptz(3) not null default now(),
            "updatedAt" timestamptz(3) not null default now(),
            "deletedAt" timestamptz(3),
            unique ("ownerId", title),
            check (sale < price)
          )`.execute(db);
        await sql`create unique index on books (lower(isbn)) include (price) where "deletedAt" is null`.execute(
          db,
        );
      },
    },
  },
});

type Ctx = Context<typeof library>;
let handler: (ctx: Ctx) => Promise<unknown>;
const statements: string[] = [];
const withRun = defineModule({
  ...library,
  router: (p) => ({
    run: p.public
      .input(z.looseObject({}))
      .output(z.unknown())
      .mutation(({ ctx }) => handler(ctx)),
  }),
});
const server = await serveForFile(createApp({ modules: [withRun] }), {
  onQuery: (text) => statements.push(text),
});
const run = (work: typeof handler, input = {}) => {
  handler = work;
  return server.client.run.mutate(input);
};

const [ann, bob] = [randomUUID(), randomUUID()];
const kept = { noun: "book", timestamps: true, softDelete: true, versioned: true };
const booksOf = (ownerId: string, db = server.db) => ownedRows(db, "books", { ...kept, owner: { ownerId } });
const titles = async () =>
  (await server.db.selectFrom("books").select("title").orderBy("title").execute()).map(({ title }) => title);

beforeEach(async () => {
  await sql`truncate books, shelves`.execute(server.db);
});

/** The ids of all pages, by their cursors. */
async function walk(query, sort) {
  const seen = [];
  let cursor = null;
  do {
    const page = await paginate(server.db, query, { limit: 2, cursor, withTotal: false }, sort);
    seen.push(...page.items.map(({ id }) => id));
    cursor = page.nextCursor;
  } while (cursor && seen.length < 20);
  return seen;
}

it.each([
  ["timestamptz", "asc"],
  ["timestamptz", "desc"],
  ["timestamp", "asc"],
  ["timestamp", "desc"],
] as const)("pages by a %s with microseconds, %s, with each row once", async (type, order) => {
  const ids = [1, 2, 3, 4, 5, 6, 7];
  const times = sql`(select id, ${sql.raw(type)} '2026-01-01 12:00:00.1234' + id / 2 * interval '1 microsecond' as at
    from generate_series(1, 7) id)`;
  const query = server.db.selectFrom(times.as("times")).selectAll();
  expect(await walk(query, { by: "at", order })).toEqual(order === "asc" ? ids : ids.toReversed());
});

it("counts in the page's own statement, and in another only past the end", async () => {
  const numbers = server.db.selectFrom(sql`(select generate_series(1, 5) as id)`.as("numbers")).selectAll();
  const read = async (query, place = {}) => {
    statements.length = 0;
    const page = await paginate(server.db, query, { limit: 2, withTotal: true, ...place }, { by: "id" });
    return [page.items, page.total, statements.filter((text) => text.includes("numbers")).length];
  };
  const { nextCursor } = await paginate(server.db, numbers, { limit: 4, withTotal: false }, { by: "id" });
  expect(await read(numbers)).toEqual([[{ id: 5 }, { id: 4 }], 5, 1]);
  expect(await read(numbers, { cursor: nextCursor })).toEqual([[{ id: 1 }], 5, 1]);
  expect(await read(numbers.where("id", ">", 5))).toEqual([[], 0, 1]);
  expect(await read(numbers, { offset: 5 })).toEqual([[], 5, 2]);
  expect(await read(numbers.unionAll(numbers).distinct())).toEqual([[{ id: 5 }, { id: 5 }], 10, 1]);
  // Twice these and the limit are more parameters than a statement takes.
  const many = Array.from({ length: 32_767 }, (_, n) => n + 4);
  expect(await read(numbers.where("id", "in", many), { offset: 1 })).toEqual([[{ id: 4 }], 2, 2]);
});

it("pages by an alias, an aggregate, a window and a joined table's column, and over a union", async () => {
  const pets = sql`(values (1, 'Ace'), (2, 'bo'), (3, 'Cy'), (4, 'di'), (5, 'Ed'))`.as(sql`pets(id, name)`);
  const toys = sql`(select n as id, n % 5 + 1 as "petId", 'toy' as name from generate_series(1, 7) n)`.as(
    "toys",
  );
  const from = server.db.selectFrom(pets);
  const joined = from.innerJoin(toys, "petId", "pets.id");
  const byName = { by: "name", order: "desc" };
  expect(await walk(from.select(["id", sql`upper(name)`.as("name")]), byName)).toEqual([5, 4, 3, 2, 1]);
  expect(await walk(from.select(["id", sql`id % ${3}`.as("rest")]), { by: "rest", order: "asc" })).toEqual([
    3, 1, 4, 2, 5,
  ]);
  expect(await walk(joined.select(["toys.id", "toys.name"]), byName)).toEqual([7, 6, 5, 4, 3, 2, 1]);
  const counted = joined.select(["pets.id", sql`count(*)::int`.as("toys")]).groupBy("pets.id");
  expect(await walk(counted, { by: "toys" })).toEqual([3, 2, 5, 4, 1]);
  const ranked = from.select(["id", sql`rank() over (order by upper(name) desc)`.as("rank")]);
  expect(await walk(ranked, { by: "rank" })).toEqual([1, 2, 3, 4, 5]);
  const half = (rest: number) => from.select(["pets.id", "pets.id as place"]).where(sql`id % 2`, "=", rest);
  expect(await walk(half(0).unionAll(half(1)), { by: "place" })).toEqual([5, 4, 3, 2, 1]);
});

it.each([
  ["int4", 3e9, "A number is outside"],
  ["date", "0000-01-01", "A date or time is outside"],
  ["timestamptz", "2026-01-01T00:00+23:00", "offset is outside"],
  ["varchar(2)", "long", "A text is too long"],
])("refuses an input that does not fit a column of %s, and logs it", async (type, value, detail) => {
  const problem = await failure(
    run(async ({ db }) => {
      await sql`create temporary table ${sql.id(`of ${type}`)} (value ${sql.raw(type)})`.execute(db);
      await sql`insert into ${sql.id(`of ${type}`)} values (${value})`.execute(db);
    }),
  );
  expect(problem).toMatchObject({ code: "validation_failed", detail: expect.stringContaining(detail) });
  expect(server.logs.findLast(({ level }) => level === "warn")).toMatchObject({ path: "run" });
});

it("does not blame the caller for an overflow in the statement's own sum", async () => {
  const problem = await failure(run(({ db }) => sql`select 2147483647 + ${1}::int4`.execute(db)));
  expect(problem.status).toBe(500);
});

it("gives the same values on both databases, in UTC", async () => {
  const { rows } = await sql`select '1 day 2 hours'::interval as span, point(1, 2) as spot,
    '2026-01-01T23:30Z'::timestamptz::date as day, current_setting('timezone') as zone`.execute(server.db);
  expect(JSON.parse(JSON.stringify(rows))).toEqual([
    { span: { days: 1, hours: 2 }, spot: { x: 1, y: 2 }, day: "2026-01-01", zone: "UTC" },
  ]);
});

describe("ownedRows", () => {
  it("answers for someone else's row as for none, and leaves it alone", async () => {
    const book = await booksOf(ann).create({ title: "Emma" });
    const theirs = booksOf(bob);
    const update = (id: string) => theirs.update(id, { title: "Mine" }, { version: 1 });
    for (const act of [theirs.get, theirs.lock, update, theirs.delete, theirs.restore, theirs.purge]) {
      for (const id of [book.id, randomUUID()]) {
        await expect(act(id)).rejects.toMatchObject({ status: 404, message: "There is no such book." });
      }
    }
    expect(await theirs.query().selectAll().execute()).toEqual([]);
    expect(await ownedRows(server.db, "books", { ...kept, owner: "anyone" }).get(book.id)).toEqual(book);
  });

  it.each([{}, { ownerId: undefined }])("does not take the owner %o for everyone", (owner) => {
    expect(() => ownedRows(server.db, "books", { noun: "book", owner })).toThrow("An owner needs");
  });

  it("lets one of several writers of a version win", async () => {
    const books = booksOf(ann);
    const { id } = await books.create({ title: "Emma", updatedAt: new Date(0) });
    const results = await Promise.allSettled(
      ["A", "B", "C"].map((title) => books.update(id, { title }, { version: 1 })),
    );
    const stale = { reason: { status: 409, errors: [{ path: "version", code: "stale" }] } };
    expect(results.filter(({ status }) => status === "rejected")).toMatchObject([stale, stale]);
    const book = await books.get(id);
    expect([book.version, book.updatedAt >= book.createdAt]).toEqual([2, true]);
    await expect(books.update(id, {}, { version: 2 ** 40 })).rejects.toMatchObject(stale.reason);
  });

  it("hides a softly deleted row until it is restored, and purges it for good", async () => {
    const books = booksOf(ann);
    const { id } = await books.create({ title: "Emma" });
    await books.delete(id);
    for (const act of [books.get, books.delete, (id: string) => books.update(id, { title: "New" })]) {
      await expect(act(id)).rejects.toMatchObject({ status: 404 });
    }
    expect([await books.query().selectAll().execute(), await titles()]).toEqual([[], ["Emma"]]);
    const restored = await books.restore(id);
    expect([restored.deletedAt, await books.restore(id)]).toEqual([null, restored]);
    await books.delete(id);
    await books.purge(id);
    expect(await titles()).toEqual([]);
  });

  it("takes an update with no changes", async () => {
    const books = ownedRows(server.db, "books", { noun: "book", owner: { ownerId: ann } });
    const book = await books.create({ title: "Emma" });
    expect(await books.update(book.id, { title: undefined })).toEqual(book);
  });
});

describe("bulkWrite", () => {
  const rows = (count: number) =>
    Array.from({ length: count }, (_, n) => ({
      id: randomUUID(),
      ownerId: ann,
      title: `${n}`,
      ...{ price: n + 1, sale: n, isbn: null, code: null, note: null, sequelOf: null, deletedAt: null },
    }));
  const insert = (items: ReturnType<typeof rows>) =>
    bulkWrite(server.db, items, (batch) => server.db.insertInto("books").values(batch).returning("title"));

  it("writes more than a statement can hold, all or nothing", async () => {
    const many = rows(6600);
    await expect(insert([...many, ...rows(1)])).rejects.toThrow("duplicate");
    expect(await titles()).toEqual([]);
    statements.length = 0;
    expect((await insert(many)).map(({ title }) => title)).toEqual(many.map(({ title }) => title));
    expect(statements.filter((text) => text.includes('"books"'))).toHaveLength(2);
  });

  it("runs nothing for no items, and refuses one that cannot fit", async () => {
    expect(await insert([])).toEqual([]);
    const wide = (batch: string[][]) => server.db.deleteFrom("books").where("title", "in", batch.flat());
    await expect(bulkWrite(server.db, [Array(70_000).fill("x")], wide)).rejects.toThrow("70000 parameters");
  });
});

describe("transaction", () => {
  const add = (db: Ctx["db"], title: string) => booksOf(ann, db).create({ title });
  const collide = (db: Ctx["db"]) => sql`do $$ begin raise using errcode = '40001'; end $$`.execute(db);

  it("nests to any depth, and each level fails alone", async () => {
    await server.db.transaction().execute((first) =>
      transaction(first, async (second) => {
        await add(second, "kept");
        const clash = transaction(second, async (third) => {
          await transaction(third, (fourth) => add(fourth, "undone"));
          await add(third, "kept");
        });
        await expect(clash).rejects.toThrow("duplicate");
        await add(second, "later");
      }),
    );
    expect(await titles()).toEqual(["kept", "later"]);
  });

  it.each<[string, (work: (db: Ctx["db"]) => Promise<void>) => Promise<unknown>]>([
    ["its own", (work) => transaction(server.db, work, { isolation: "serializable" })],
    ["a mutation's", (work) => run((ctx) => work(ctx.db))],
  ])("runs the outermost again after a collision: %s", async (_, outermost) => {
    const runs = { outer: 0, inner: 0 };
    await outermost(async (db) => {
      await add(db, `attempt ${++runs.outer}`);
      await transaction(db, async (inner) => (++runs.inner < 3 ? collide(inner) : undefined));
    });
    expect([runs, await titles()]).toEqual([{ outer: 3, inner: 3 }, ["attempt 3"]]);
  });

  it("gives up on one that always collides", async () => {
    await expect(transaction(server.db, collide)).rejects.toMatchObject({ code: "40001" });
  });
});

describe("a violated constraint", () => {
  const existing = { title: "Emma", isbn: "X1", code: "A" };
  beforeEach(async () => {
    await server.db.insertInto("shelves").values({ code: "A" }).execute();
  });

  it.each<[object, number, string, string[]]>([
    [{ title: "Emma" }, 409, "taken", ["title"]],
    [{ title: "New", isbn: "x1", price: 1 }, 409, "taken", ["isbn"]],
    [{ title: "New", code: "Z9" }, 409, "not_found", ["code"]],
    [{ title: "New", sequelOf: bob }, 409, "not_found", ["sequelOf"]],
    [{ title: "" }, 422, "invalid_value", ["title"]],
    [{ title: "New", price: 5, sale: 6 }, 422, "invalid_value", ["sale", "price"]],
    [{ title: "New", price: 0 }, 422, "invalid_value", ["cost"]],
  ])("by %j names the field, and no value", async (input, status, code, paths) => {
    await booksOf(ann).create(existing);
    const problem = await failure(run((ctx) => booksOf(ann, ctx.db).create(input as never), input));
    expect(problem).toMatchObject({ status, errors: paths.map((path) => ({ path, code })) });
    expect(JSON.stringify([problem, server.logs])).not.toMatch(new RegExp(`Emma|Z9|${ann}|${bob}`));
    expect(await titles()).toEqual(["Emma"]);
  });

  it("names a field as it was sent, in snake_case too", async () => {
    const book = { title: "New", sequelOf: bob };
    const problem = await failure(run((ctx) => booksOf(ann, ctx.db).create(book), { sequel_of: bob }));
    expect(problem.errors).toMatchObject([{ path: "sequel_of" }]);
  });

  it("says that a row is in use, whatever the two ends are called", async () => {
    const { id } = await booksOf(ann).create(existing);
    await booksOf(ann).create({ title: "Sequel", sequelOf: id });
    const shelf = await failure(run((ctx) => ctx.db.deleteFrom("shelves").execute()));
    const book = await failure(run((ctx) => booksOf(ann, ctx.db).purge(id)));
    expect([shelf, book]).toMatchObject([
      { status: 409, errors: [{ path: "code", code: "in_use" }] },
      { status: 409, errors: [{ path: "id", code: "in_use" }] },
    ]);
  });

  it("has the module's message", async () => {
    const problem = await failure(run((ctx) => booksOf(ann, ctx.db).create({ title: "Free", price: 0 })));
    expect(problem.detail).toBe("cost: Books are not free");
  });
});

it("keeps an encrypted column's value out of the database", async () => {
  const address = { street: "12 Rue Étroite" };
  const read = await run(async (ctx) => {
    const book = await booksOf(ann, ctx.db).create({ title: "Emma", note: note.encrypt(ctx, address) });
    expect(book.note).not.toContain("troite");
    return note.decrypt(ctx, book.note as string);
  });
  expect(read).toEqual(address);
});

it.each([
  [{ street: secret().parse("12 Quay Street") }, '"street" is a Secret'],
  [{ moves: [{ at: new Date(0) }] }, '"at" is a Date'],
  [new Map(), "the value is a Map"],
])("does not encrypt what JSON would change (%#)", async (value, message) => {
  await expect(server.run(async (ctx) => note.encrypt(ctx, value))).rejects.toThrow(message);
});
