import { type RawBuilder, sql } from "kysely";
import { isOwn } from "../../../platform/db/app-objects.js";
import type { AnyDb } from "../../../platform/db/database.js";
import { OWN_RELATIONS } from "./catalog.js";
import { KINDS, type Kind } from "./definition-kinds.js";
import type { Definition } from "./format.js";

const ownIn = (catalog: string, prefix: string): RawBuilder<unknown> => sql`
  from ${sql.raw(catalog)} o join pg_namespace n on n.oid = ${sql.raw(`${prefix}namespace`)}
  where ${isOwn(catalog, "o.oid", `${prefix}owner`)}`;

const SOURCES = sql`
  r as (
    select k.oid, k.oid::regclass::text as id, c.root, k.relkind, k.relispartition, relpersistence, reloptions, relacl,
      relowner, relnamespace, relrowsecurity, relforcerowsecurity, pg_get_expr(relpartbound, k.oid) as bound
    from ${OWN_RELATIONS} join pg_class k on k.oid = c.oid order by k.oid),
  a as (
    select id, root, relispartition, relowner, o.attrelid, o.attnum, o.attname, o.atttypid, o.atttypmod, o.attcollation,
      o.attgenerated, o.attidentity, o.attislocal, o.attnotnull, o.attacl, pg_get_expr(d.adbin, d.adrelid) as expression,
      p.attnotnull as inherited_not_null, pg_get_expr(e.adbin, e.adrelid) as inherited_expression
    from r join pg_attribute o on o.attrelid = r.oid and o.attnum > 0 and not o.attisdropped
    left join pg_attrdef d on d.adrelid = r.oid and d.adnum = o.attnum
    left join pg_inherits on inhrelid = r.oid and inhseqno = 1
    left join pg_attribute p on p.attrelid = inhparent and p.attname = o.attname
    left join pg_attrdef e on e.adrelid = inhparent and e.adnum = p.attnum
    where relkind in ('r', 'p') order by r.oid, o.attnum),
  t as (select o.*, o.oid::regtype::text as id ${ownIn("pg_type", "typ")}
    and (typrelid = 0 or (select relkind from pg_class where oid = typrelid) = 'c')),
  f as (select o.*, o.oid::regprocedure::text as id ${ownIn("pg_proc", "pro")}),
  collations as (select o.* ${ownIn("pg_collation", "coll")}),
  dictionaries as (select o.* ${ownIn("pg_ts_dict", "dict")}),
  configurations as (select o.* ${ownIn("pg_ts_config", "cfg")}),
  s as (
    select * from pg_namespace n where nspname !~ '^(pg_|information_schema$)' and (${isOwn("pg_namespace", "n.oid", "nspowner")}
      or oid in (select relnamespace from r union select typnamespace from t union select pronamespace from f
        union select extnamespace from pg_extension)))`;

function selectOf([kind, parts]: [string, Kind]): RawBuilder<unknown> {
  const members = (["name", "relation", "create", "alter", "drop", "signature"] as const).map(
    (member) => sql`(${sql.raw(parts[member] ?? "null")})::text collate "C" as ${sql.id(member)}`,
  );
  return sql`select ${sql.lit(kind)}::text as kind, ${sql.join(members)} from ${sql.raw(parts.from)}`;
}

export const keyOf = ({ kind, name }: Definition): string => `${kind} ${name}`;

/** The definition of each of the app's objects. Call it in a transaction. */
export async function listDefinitions(db: AnyDb): Promise<Definition[]> {
  // PostgreSQL then names every schema but the connection's own, so a backup can move to one with another name.
  const { rows: paths } = await sql<{ path: string }>`
    select current_setting('search_path') as path, set_config('search_path', quote_ident(current_schema()), true)`.execute(
    db,
  );
  const selects = sql.join(Object.entries(KINDS).map(selectOf), sql` union all `);
  const { rows } = await sql<Definition>`with ${SOURCES} ${selects}`.execute(db);
  await sql`select set_config('search_path', ${paths[0]?.path}, true)`.execute(db);
  return rows;
}
