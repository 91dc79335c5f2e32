import { sql } from "kysely";
import { isOwn } from "../../platform/db/app-objects.js";
import type { AnyDb } from "../../platform/db/database.js";

export interface CatalogColumn {
  name: string;
  /** As SQL writes it, with no length. */
  type: string;
  /** What it is beneath a domain, such as `int4` or `_text`. */
  baseType: string;
  /** PostgreSQL's `typcategory`: B is boolean, N numeric, D a date or time, S text. */
  category: string;
}

export interface CatalogTable {
  /** With its schema, unless that is the connection's. */
  name: string;
  schema: string;
  relation: string;
  columns: CatalogColumn[];
  primaryKey: string[];
  foreignKeys: { columns: string[]; table: string; references: string[] }[];
}

/** Whether it is a boolean, a number, a time, an enum or a UUID, and so holds no free text. */
export const isScalar = ({ category, baseType }: CatalogColumn): boolean =>
  /[BNDTE]/.test(category) || baseType === "uuid";

const namesOf = (table: string, numbers: string) => sql`array(
  select attname::text from unnest(${sql.ref(numbers)}) with ordinality as listed(number, place)
  join pg_attribute on attrelid = ${sql.ref(table)} and attnum = number order by place)`;

/** The app's tables that this role can read. Views are left out, since one could show a secret by another name. */
export async function readCatalog(db: AnyDb): Promise<CatalogTable[]> {
  const { rows } = await sql<CatalogTable>`
    with own as materialized (
      select c.oid, nspname::text as schema, relname::text as relation,
        concat_ws('.', nullif(nspname, current_schema()), relname) as name
      from pg_class c join pg_namespace n on n.oid = relnamespace
      where relkind in ('r', 'p') and not relispartition and ${isOwn("pg_class", "c.oid", "relowner")}
        and has_schema_privilege(n.oid, 'usage') and has_table_privilege(c.oid, 'select')
    )
    select name, schema, relation,
      (select coalesce(json_agg(json_build_object(
          'name', attname, 'type', format_type(atttypid, null),
          'baseType', coalesce(base.typname, t.typname), 'category', t.typcategory) order by attnum), '[]')
        from pg_attribute join pg_type t on t.oid = atttypid left join pg_type base on base.oid = t.typbasetype
        where attrelid = own.oid and attnum > 0 and not attisdropped) as columns,
      coalesce((select ${namesOf("conrelid", "conkey")} from pg_constraint where conrelid = own.oid and contype = 'p'), '{}')
        as "primaryKey",
      (select coalesce(json_agg(json_build_object(
          'columns', ${namesOf("conrelid", "conkey")}, 'table', target.name,
          'references', ${namesOf("confrelid", "confkey")}) order by conname), '[]')
        from pg_constraint join own target on target.oid = confrelid
        where conrelid = own.oid and contype = 'f') as "foreignKeys"
    from own order by name`.execute(db);
  return rows;
}
