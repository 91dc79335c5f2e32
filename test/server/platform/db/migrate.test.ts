import { sql } from "kysely";
import { createBundledApp } from "mortise/modules";
import type { Migrations } from "mortise/server";
import { expect, it } from "vitest";
import {
  migrate,
  migrationStatus,
  requireMigrated,
  undoMigration,
} from "../../../../server/platform/db/migrate.js";
import { serveForFile } from "../../../support/apps.js";

const app = createBundledApp();
const { db } = await serveForFile(app);
const statement = (text: string) => (on: typeof db) => sql.raw(text).execute(on);
const table = (name: string) => ({
  up: statement(`create table ${name} (n int)`),
  down: statement(`drop table ${name}`),
});
const withModule = (name: string, migrations: Migrations) => [...app.modules, { name, migrations }];
const tableNames = async () => (await db.introspection.getTables()).map(({ name }) => name).sort();

it("undoes each bundled module, leaving none of its tables, and stops at the core", async () => {
  const before = await tableNames();
  const own = (await migrationStatus(db, app.modules)).filter(({ module }) => !module.startsWith("mortise:"));
  for (const { module, name } of own.toReversed()) {
    expect(await undoMigration(db, app.modules)).toBe(`${module}/${name}`);
  }
  await expect(undoMigration(db, app.modules)).rejects.toThrow("the core's own");
  await expect(requireMigrated(db, app.modules)).rejects.toThrow(/lacks the migration tasks\/.*migrate up/);
  expect(await migrate(db, app.modules)).toHaveLength(own.length);
  expect(await tableNames()).toEqual(before);
});

it.each([
  ["a statement", "select nonsense", /The migration broken\/2 failed, and nothing was changed.*nonsense/],
  ["the commit", "insert into kept values (1), (1)", /Migrating failed, and nothing was changed.*duplicate/],
])("changes nothing when %s fails", async (_, text, message) => {
  const modules = withModule("broken", {
    1: { up: statement("create table kept (n int unique deferrable initially deferred)") },
    2: { up: statement(text) },
  });
  await expect(migrate(db, modules)).rejects.toThrow(message);
  expect(await tableNames()).not.toContain("kept");
  expect((await migrationStatus(db, modules)).slice(-2)).toMatchObject([
    { state: "pending" },
    { state: "pending" },
  ]);
});

it("undoes in the order of applying, and keeps what it cannot undo", async () => {
  const half = async (on: typeof db) => {
    await table("b").down(on);
    throw new Error("halfway");
  };
  await migrate(db, withModule("late", { b: table("b") }));
  const modules = withModule("late", { a: table("a"), b: { ...table("b"), down: half } });
  expect(await Promise.all([migrate(db, modules), migrate(db, modules)]).then((both) => both.flat())).toEqual(
    ["late/a"],
  );
  expect(await undoMigration(db, modules, "late")).toBe("late/a");
  await expect(undoMigration(db, modules)).rejects.toThrow("Undoing the migration late/b failed");
  await expect(undoMigration(db, withModule("late", { b: { up: half } }))).rejects.toThrow("has no down()");
  await expect(undoMigration(db, modules, "lat")).rejects.toThrow(/no module "lat".*late/);
  expect(await tableNames()).toContain("b");
});

it("passes over a module that is left out, and refuses a core module that it does not know", async () => {
  const { modules } = createBundledApp({ modules: ["extractors"] });
  expect(await migrate(db, modules)).toEqual([]);
  expect(await migrationStatus(db, modules)).toContainEqual(
    expect.objectContaining({ module: "tasks", state: "left out" }),
  );
  await migrate(db, withModule("mortise:future", { 1: table("future") }));
  for (const act of [migrate, requireMigrated, undoMigration]) {
    await expect(act(db, modules)).rejects.toThrow(/newer than this code.*mortise:future\/1/);
  }
});
