import { join } from "node:path";
import { sql } from "kysely";
import { createApp, defineModule } from "mortise/server";
import { expect, it } from "vitest";
import { backUp } from "../../../../server/cli/backup/archive/backup.js";
import { migrate } from "../../../../server/platform/db/migrate.js";
import { places, restoreTo, rowsOf, SERVER } from "./places.js";

const { emptyPlace, connect } = places();

it("replays the order that ran, and commits where the history and the later migrations need it", async () => {
  const ran: string[] = [];
  const texts = {
    1: "create type st as enum ('a'); create table t (s st)",
    3: "alter type st add value 'b'; alter table t add n int",
    2: "update t set n = 1 where s = 'b'; create table merged as select 'b'::st as s",
    4: "create index concurrently t_n on t (n)",
    5: "create table d (id int primary key, up int references d deferrable initially deferred); insert into d values (1, 2); insert into d values (2, 2)",
    6: "alter type st add value 'c'",
    7: "insert into t values ('c', 3)",
  };
  const appWith = (...names: (keyof typeof texts)[]) => {
    const migrations = names.map((name) => {
      const up = (db) => {
        ran.push(String(name));
        return sql.raw(texts[name]).execute(db);
      };
      return [name, { up, transaction: name !== 4 }];
    });
    return createApp({ modules: [defineModule({ name: "m", migrations: Object.fromEntries(migrations) })] });
  };
  const place = await emptyPlace(SERVER);
  const source = await connect(appWith(1, 2, 3, 4), place);
  for (const app of [appWith(1), appWith(1, 3), appWith(1, 2, 3, 4)])
    await migrate(source.database.db, app.modules);
  await rowsOf(source.database.db, "insert into t values ('b', 2)");
  const file = join(place.DATA_DIR, "backup.tar.gz");
  await backUp(source, file);

  ran.length = 0;
  const target = await connect(appWith(1, 2, 3, 4, 5, 6, 7), await emptyPlace(SERVER));
  expect(await restoreTo(target, file)).toMatchObject({ migrations: ["m/5", "m/6", "m/7"], warnings: [] });
  expect([...new Set(ran)]).toEqual(["1", "3", "2", "4", "5", "6", "7"]);
  expect(
    await rowsOf(target.database.db, "select t.*, to_regclass('t_n')::text as index from t order by n"),
  ).toEqual([
    { s: "b", n: 2, index: "t_n" },
    { s: "c", n: 3, index: "t_n" },
  ]);
});

it("restores the tables of a module that the app had dropped before the backup, and of no other", async () => {
  const up = (db) => sql`create table old (n int primary key); insert into old values (1)`.execute(db);
  const before = createApp({ modules: [defineModule({ name: "old", migrations: { 1: { up } } })] });
  const after = createApp({ modules: [] });
  const place = await emptyPlace(SERVER);
  const [complete, file] = [join(place.DATA_DIR, "with.tar.gz"), join(place.DATA_DIR, "without.tar.gz")];
  const first = await connect(before, place);
  await migrate(first.database.db, before.modules);
  await backUp(first, complete);
  await first.close();
  await backUp(await connect(after, place), file);

  const target = await connect(after, await emptyPlace(SERVER));
  await expect(restoreTo(target, complete)).rejects.toThrow('has the module "old"');
  expect(await restoreTo(target, file)).toMatchObject({ warnings: [] });
  expect(await rowsOf(target.database.db, "table old")).toEqual([{ n: 1 }]);
  expect(await migrate(target.database.db, before.modules)).toEqual([]);
});
