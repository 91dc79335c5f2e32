import { sql } from "kysely";
import type { AnyDb } from "../../../platform/db/database.js";
import { fullName, isCore, type Migrated, migrate } from "../../../platform/db/migrate.js";
import { StartupError } from "../../../platform/startup-error.js";
import {
  idOf,
  isCoreTable,
  listMigrations,
  listTables,
  lockTables,
  nameOf,
  OWN_RELATIONS,
  type Table,
} from "./catalog.js";
import type { Manifest } from "./format.js";

/** The app's modules with only the migrations that the backup was made with. Throws if the code lacks one. */
export function modulesAsOf({ migrations: applied }: Manifest, modules: readonly Migrated[]): Migrated[] {
  for (const migration of applied) {
    const module = modules.find(({ name }) => name === migration.module);
    if (!module && !isCore(migration.module))
      throw new StartupError(
        `The backup has the module "${migration.module}", and this app does not. Check --app and MODULES.`,
      );
    if (!Object.hasOwn(module?.migrations ?? {}, migration.name))
      throw new StartupError(
        `The backup is newer than this code: it has the migration ${fullName(migration)}. Use the newer version.`,
      );
  }
  const names = new Set(applied.map(fullName));
  return modules.map(({ name: module, migrations = {} }) => ({
    name: module,
    migrations: Object.fromEntries(
      Object.entries(migrations).filter(([name]) => names.has(fullName({ module, name }))),
    ),
  }));
}

async function refuseData(db: AnyDb, tables: readonly Table[]): Promise<void> {
  for (const table of tables) {
    // What a server writes by merely starting is nobody's data. A job with no payload is a schedule.
    if (isCoreTable(table, "mortise_migrations", "auth_signing_keys", "auth_first_admin_links")) continue;
    const counts = isCoreTable(table, "mortise_jobs") ? sql`payload is not null` : sql`true`;
    const { rows } = await sql`select from ${idOf(table)} where ${counts} limit 1`.execute(db);
    if (rows.length > 0)
      throw new StartupError(
        `The database has data, in ${nameOf(table)}. Restore into a new database or DATA_DIR.`,
      );
  }
}

/** The backup's tables as the database has them, with the columns in the backup's order. */
function matchTables(wanted: Manifest["tables"], present: readonly Table[]): Table[] {
  const lacking = (what: string): StartupError =>
    new StartupError(
      `The backup has ${what}, which no migration makes. Make it in the empty database first.`,
    );
  return wanted.map(({ schema, name, columns }) => {
    const table = present.find((candidate) => candidate.schema === schema && candidate.name === name);
    if (!table) throw lacking(`the table ${nameOf({ schema, name })}`);
    return {
      ...table,
      columns: columns.map((column) => {
        const own = table.columns.find(
          (candidate) => candidate.name === column.name && candidate.type === column.type,
        );
        if (!own) throw lacking(`the column ${nameOf(table)}.${column.name} of type ${column.type}`);
        return own;
      }),
    };
  });
}

/** Brings a database with no data to the tables that the backup was made from, and gives those. */
export async function prepareTarget(
  db: AnyDb,
  manifest: Manifest,
  modules: readonly Migrated[],
): Promise<Table[]> {
  const before = await listTables(db);
  await lockTables(db, before, "access exclusive");
  await refuseData(db, before);
  const wanted = new Set(manifest.migrations.map(fullName));
  const applied = (await listMigrations(db, before)).map(fullName);
  const later = applied.find((name) => !wanted.has(name));
  if (later) {
    throw new StartupError(
      `The database has the migration ${later}, which came after the backup. Restore into a new database or DATA_DIR.`,
    );
  }
  if (applied.length + (await migrate(db, modules)).length !== wanted.size)
    throw new StartupError("Another process began to use the database. Stop it, and restore into a new one.");
  return matchTables(manifest.tables, await listTables(db));
}

/**
 * Takes away what would refuse or change rows that arrive in any order, and gives the function that puts it back:
 * foreign keys, which are then checked, checks that older rows need not pass, and triggers. An owner may do this,
 * while `session_replication_role` needs a superuser and checks nothing.
 */
export async function liftRules(db: AnyDb): Promise<() => Promise<void>> {
  // A table cannot be altered while checks of a migration's own rows are waiting.
  await sql`set constraints all immediate`.execute(db);
  const { rows } = await sql<{ lift: string; putBack: string }>`
    select format('alter table %s drop constraint %I', conrelid::regclass, conname) as lift,
      format('alter table %s add constraint %I %s', conrelid::regclass, conname, pg_get_constraintdef(k.oid)) as "putBack"
    from pg_constraint k join ${OWN_RELATIONS} on c.oid = conrelid
    where (contype = 'f' or (contype = 'c' and not convalidated)) and conparentid = 0 and coninhcount = 0
    union all
    select format('alter table only %s disable trigger %I', tgrelid::regclass, tgname),
      format('alter table only %s enable %s trigger %I', tgrelid::regclass, case tgenabled when 'A' then 'always' end, tgname)
    from pg_trigger join ${OWN_RELATIONS} on c.oid = tgrelid
    where not tgisinternal and tgenabled in ('O', 'A') and relkind in ('r', 'p')`.execute(db);
  for (const { lift } of rows) await sql.raw(lift).execute(db);
  return async () => {
    for (const { putBack } of rows) await sql.raw(putBack).execute(db);
  };
}
