import { type RawBuilder, sql } from "kysely";
import type { AnyDb } from "../../../platform/db/database.js";
import type { Manifest, Relation } from "./format.js";

export type Table = Manifest["tables"][number] & { partitioned: boolean };

export const nameOf = ({ schema, name }: Relation): string => (schema ? `${schema}.${name}` : name);

export const idOf = ({ schema, name }: Relation): RawBuilder<unknown> =>
  schema ? sql.id(schema, name) : sql.id(name);

/** A table's own rows: those of its partitions, and not those of tables that inherit from it. */
export const rowsOf = (table: Table): RawBuilder<unknown> =>
  table.partitioned ? idOf(table) : sql`only ${idOf(table)}`;

export const isCoreTable = ({ schema, name }: Relation, ...names: string[]): boolean =>
  !schema && names.includes(name);

/**
 * The app's relations, as `c`: all in the connection's schema, and those in other schemas that the app's role
 * owns. A host's own schemas, an extension's tables and another Mortise in the same database are not the app's.
 */
export const OWN_RELATIONS: RawBuilder<unknown> = sql`(
  select c.oid, c.relname::text as name, c.relkind, c.relispartition, c.relispopulated,
    nullif(n.nspname, current_schema())::text as schema
  from pg_class c join pg_namespace n on n.oid = c.relnamespace
  where n.nspname !~ '^(pg_|information_schema$)'
    and not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = c.oid and deptype = 'e')
    and (n.nspname = current_schema() or (
      c.relowner = coalesce(
        (select relowner from pg_class where oid = to_regclass('mortise_migrations')),
        (select oid from pg_roles where rolname = current_user))
      and not exists (select from pg_class where relnamespace = n.oid and relname = 'mortise_migrations')))
) c`;

/** Each with the columns that are stored. A generated one is computed again. */
export async function listTables(db: AnyDb): Promise<Table[]> {
  const { rows } = await sql<Table>`
    select schema, name, relkind = 'p' as partitioned, (
      select coalesce(json_agg(json_build_object('name', attname, 'type', format_type(atttypid, atttypmod)) order by attnum), '[]')
      from pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped and attgenerated = ''
    ) as columns
    from ${OWN_RELATIONS} where relkind in ('r', 'p') and not relispartition
    order by schema nulls first, name`.execute(db);
  return rows;
}

export async function listSequences(db: AnyDb): Promise<Relation[]> {
  const all = sql<Relation>`select schema, name from ${OWN_RELATIONS} where relkind = 'S' order by schema nulls first, name`;
  return (await all.execute(db)).rows;
}

export async function listMigrations(db: AnyDb, tables: readonly Table[]): Promise<Manifest["migrations"]> {
  if (!tables.some((table) => isCoreTable(table, "mortise_migrations"))) return [];
  return db
    .selectFrom("mortise_migrations")
    .select(["module", "name"])
    .orderBy("module")
    .orderBy("name")
    .execute();
}

export async function lockTables(
  db: AnyDb,
  tables: readonly Table[],
  mode: "access share" | "access exclusive",
): Promise<void> {
  if (tables.length > 0)
    await sql`lock table ${sql.join(tables.map(idOf))} in ${sql.raw(mode)} mode`.execute(db);
}

const SETTINGS = [
  "statement_timeout = 0",
  "idle_in_transaction_session_timeout = 0",
  // These decide how a value is written as text and read from it, whatever the server's defaults are.
  "datestyle = 'ISO, YMD'",
  "intervalstyle = postgres",
  "timezone = 'UTC'",
  "extra_float_digits = 3",
  "bytea_output = hex",
  "lc_monetary = 'C'",
  "xmloption = content",
  "array_nulls = on",
  // A policy that would hide rows is then an error, not a backup that lacks them.
  "row_security = off",
];

/** Sets a transaction up for copying rows. It takes no snapshot. */
export async function prepareToCopy(transaction: AnyDb): Promise<void> {
  for (const setting of SETTINGS) await sql.raw(`set local ${setting}`).execute(transaction);
}
