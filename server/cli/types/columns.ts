import { createQueryId, type KyselyPlugin, sql } from "kysely";
import { FIRST_USER_TYPE } from "../../platform/db/array-types.js";
import { parserFor } from "../../platform/db/column-types.js";
import type { AnyDb } from "../../platform/db/database.js";
import { isDatabaseError } from "../../platform/db/errors.js";
import { fullName, isCore, type Migrated, type Migration, migrate } from "../../platform/db/migrate.js";
import { allowedValues, common } from "./allowed-values.js";

/** A column, under the names by which its module's code knows it. */
export interface Column {
  table: string;
  name: string;
  /** The name of the type that it, or each item of it, is stored as. A domain's is its base type's. */
  type: string;
  /** Whether it is read as an array. */
  isArray: boolean;
  nullable: boolean;
  hasDefault: boolean;
  /** Whether only the database writes it. */
  generated: boolean;
  /** Set where an enum or a check lists all that it can hold. */
  values: string[] | undefined;
  comment: string | null;
}

interface StoredColumn extends Omit<Column, "values" | "isArray"> {
  /** Stays the same when the table or the column is renamed. */
  id: string;
  labels: string[] | null;
  checks: { expression: string; subject: string }[] | null;
  /** The length to which a `char(n)` pads its values. */
  padding: number;
  /** The type of the array that it is, beneath any domain. */
  arrayType: number | null;
}

/** A check compares these as JavaScript does. Others, such as `citext`, let more in than it lists. */
const EXACT_TYPES = new Set(["text", "varchar", "bpchar", "int2", "int4"]);

const COLUMNS = sql<StoredColumn>`
  select c.oid || '.' || a.attnum as id, concat_ws('.', case when not pg_table_is_visible(c.oid) then n.nspname end, c.relname) as table,
    a.attname as name, item.typname as type, types.array_id as "arrayType",
    not (a.attnotnull or t.typnotnull) as nullable,
    a.atthasdef or a.attidentity <> '' or t.typdefault is not null as "hasDefault",
    a.attgenerated <> '' or a.attidentity = 'a' as generated, col_description(c.oid, a.attnum) as comment,
    case when item.typname = 'bpchar' then greatest(a.atttypmod, t.typtypmod) - 4 else 0 end as padding,
    (select json_agg(enumlabel order by enumsortorder) from pg_enum where enumtypid = item.oid) as labels,
    (select json_agg(json_build_object('expression', pg_get_expr(conbin, conrelid),
        'subject', case when conrelid = 0 then 'VALUE' else quote_ident(a.attname) end) order by conname)
      from pg_constraint where contype = 'c' and convalidated
        and ((conrelid = c.oid and a.attnum = any(conkey)) or contypid = any(types.ids))) as checks
  from pg_class c join pg_namespace n on n.oid = c.relnamespace
  join pg_attribute a on a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped
  join pg_type t on t.oid = a.atttypid
  cross join lateral (
    with recursive chain(id, depth) as (
      select a.atttypid, 0
      union all
      select case when typtype = 'd' then typbasetype else typelem end, depth + 1
      from chain join pg_type on oid = id where typtype = 'd' or typcategory = 'A')
    select array_agg(id order by depth) as ids, min(id) filter (where typcategory = 'A' and typtype <> 'd') as array_id from chain join pg_type on oid = id
  ) types
  join pg_type item on item.oid = types.ids[cardinality(types.ids)]
  where c.relkind in ('r', 'p', 'v', 'm', 'f') and not c.relispartition and n.nspname !~ '^(pg_|information_schema$)'
    and not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = c.oid and deptype = 'e')
  order by 2, a.attnum`;

/** What a module's plugins make of a name in a result, as `CamelCasePlugin` makes `dueAt` of `due_at`. */
async function nameInCode(name: string, plugins: readonly KyselyPlugin[]): Promise<string> {
  let rows: Record<string, unknown>[] = [{ [name]: null }];
  for (const plugin of plugins)
    ({ rows } = await plugin.transformResult({ result: { rows }, queryId: createQueryId() }));
  return Object.keys(rows[0] ?? {})[0] ?? name;
}

function valuesOf({ type, labels, checks, padding }: StoredColumn): string[] | undefined {
  if (!labels && !EXACT_TYPES.has(type)) return undefined;
  const listed = (checks ?? []).map(({ expression, subject }) => allowedValues(expression, subject));
  return common([labels ?? undefined, ...listed])?.map((value) => value.padEnd(padding));
}

function asRead(column: StoredColumn): Pick<Column, "type" | "isArray" | "values"> {
  const { type, arrayType } = column;
  // An array of a built-in type that the driver does not know is left as its text.
  if (arrayType && arrayType < FIRST_USER_TYPE && !Array.isArray(parserFor(arrayType)("{}")))
    return { type: "text", isArray: false, values: undefined };
  return { type, isArray: arrayType !== null, values: valuesOf(column) };
}

/** Grants and policies may name roles that only the real server has, which are made as they turn out to be missing. */
async function migrateWithRoles(db: AnyDb, modules: readonly Migrated[]): Promise<void> {
  try {
    await migrate(db, modules);
  } catch (error) {
    const { cause } = error as Error;
    const role = isDatabaseError(cause) && /^role "(.+)" does not exist$/.exec(cause.message)?.[1];
    if (!role) throw error;
    await sql`create role ${sql.id(role)}`.execute(db).catch(() => Promise.reject(error));
    await migrateWithRoles(db, modules);
  }
}

const COLUMN_IDS = sql<{ id: string }>`
  select attrelid || '.' || attnum as id from pg_attribute where attrelid >= ${sql.lit(FIRST_USER_TYPE)} and attnum > 0`;

/** Migrates an empty database, and returns the name of the module that made each column, by the column's id. */
async function migrateForMakers(db: AnyDb, modules: readonly Migrated[]): Promise<Map<string, string>> {
  // In the order of their last runs, since a migration that was rolled back runs again.
  const runs = new Map<string, { module: string; columns: { id: string }[] }>();
  const watched = (module: string, name: string, migration: Migration): Migration => ({
    transaction: migration.transaction,
    async up(on) {
      await migration.up(on);
      const key = fullName({ module, name });
      runs.delete(key);
      runs.set(key, { module, columns: (await COLUMN_IDS.execute(on)).rows });
    },
  });
  await migrateWithRoles(
    db,
    modules.map(({ name, migrations = {} }) => ({
      name,
      migrations: Object.fromEntries(
        Object.entries(migrations).map(([own, migration]) => [own, watched(name, own, migration)]),
      ),
    })),
  );
  const makers = new Map<string, string>();
  for (const { module, columns } of runs.values())
    for (const { id } of columns) if (!makers.has(id)) makers.set(id, module);
  return makers;
}

/** Migrates an empty database, and returns the columns that each of the app's own has made. */
export async function columnsByModule(
  db: AnyDb,
  modules: readonly (Migrated & { readonly plugins?: readonly KyselyPlugin[] })[],
): Promise<Map<string, Column[]>> {
  const makers = await migrateForMakers(db, modules);
  const { rows: columns } = await COLUMNS.execute(db);
  const found = new Map<string, Column[]>();
  for (const module of modules.filter(({ name }) => !isCore(name))) {
    const inCode = (name: string): Promise<string> => nameInCode(name, module.plugins ?? []);
    const own = columns
      .filter(({ id }) => makers.get(id) === module.name)
      .map(async (column) => ({
        ...column,
        table: await inCode(column.table),
        name: await inCode(column.name),
        ...asRead(column),
      }));
    if (own.length > 0) found.set(module.name, await Promise.all(own));
  }
  return found;
}
