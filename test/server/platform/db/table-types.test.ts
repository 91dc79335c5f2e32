import { sql } from "kysely";
import { createBundledApp } from "mortise/modules";
import { checkTableTypes } from "mortise/testing";
import { expect, it } from "vitest";
import { serveForFile } from "../../../support/apps.js";

const { db } = await serveForFile(createBundledApp());
const beside = (name: string) => new URL(name, import.meta.url);

it("finds that every core and bundled table is as its type says", async () => {
  const { rows } = await sql<{ tablename: string }>`
    select tablename from pg_tables where schemaname = 'public' and tablename <> 'mortise_migrations'`.execute(
    db,
  );
  // A core table that is not checked belongs in all-tables.ts.
  expect(await checkTableTypes(db, beside("all-tables.ts"))).toEqual(rows.map((row) => row.tablename).sort());
});

it("lists every difference", async () => {
  await sql`create type mood as enum ('up', 'down')`.execute(db);
  await sql`create domain code as text not null`.execute(db);
  await sql`
    create table drifted (
      id integer generated always as identity, mood mood not null, code code, amounts numeric[] not null,
      settings jsonb, anything text, "newName" text, big bigint not null, day date not null,
      scores integer[] not null, maybe text, always text not null, required boolean not null,
      steps jsonb not null, "stepsAsText" jsonb not null
    )`.execute(db);
  const { message } = await checkTableTypes(db, beside("drifted-tables.ts")).catch((error) => error);
  expect(message.split("\n  ")).toEqual([
    "The table types differ from the database:",
    "drifted.renamed is in the type, and not in the database",
    "drifted.big is bigint, which is read as string, and its type says number",
    "drifted.day is date, which is read as string, and its type says Date",
    "drifted.scores is integer[], which is read as number[], and its type says string[]",
    "drifted.maybe may be null, and its type does not say so",
    "drifted.always is never null, and its type allows null",
    "drifted.required has no default, and its type lets an insert leave it out",
    "drifted.steps is jsonb, and its type lets an insert give an array, which is not sent as JSON. Use JSONColumnType",
    "drifted.newName is in the database, and not in the type",
    "gone is in the types, and not in the database",
  ]);
});

it("does not pass when it has nothing to check", async () => {
  await expect(checkTableTypes(db, "missing.ts")).rejects.toThrow("There is no file");
  await expect(checkTableTypes(db, beside("../../../../shared/snake-case.ts"))).rejects.toThrow(
    "calls tables",
  );
});

it("reads a list of exact numbers as text", async () => {
  const { rows } = await sql`select array[0.10, 9007199254740993]::numeric[] as amounts`.execute(db);
  expect(rows).toEqual([{ amounts: ["0.10", "9007199254740993"] }]);
});
