import { sql } from "kysely";
import { StartupError } from "../app/startup-error.js";
import type { AnyDb } from "./database.js";

/** One change to a module's tables. It is never edited once released. */
export interface Migration {
  up(db: AnyDb): Promise<unknown>;
  down?(db: AnyDb): Promise<unknown>;
}

/** A module's migrations, which run in the order of their names. */
export type Migrations = Readonly<Record<string, Migration>>;

interface Migrated {
  readonly name: string;
  readonly migrations?: Migrations;
}

// Any number does, as long as every instance takes the same lock.
const MIGRATION_LOCK = 0x6d6f7274;

async function migrateModule(db: AnyDb, { name: module, migrations = {} }: Migrated): Promise<string[]> {
  const rows = await db
    .selectFrom("mortise_migrations")
    .select("name")
    .where("module", "=", module)
    .execute();
  const applied = new Set<string>(rows.map((row) => row.name));
  const unknown = [...applied].find((name) => !Object.hasOwn(migrations, name));
  if (unknown) {
    throw new StartupError(
      `The database is newer than this code: it has the migration ${module}/${unknown}. Run the newer version.`,
    );
  }

  const pending = Object.entries(migrations)
    .filter(([name]) => !applied.has(name))
    .sort(([a], [b]) => (a < b ? -1 : 1));
  for (const [name, migration] of pending) {
    try {
      await migration.up(db);
      await db.insertInto("mortise_migrations").values({ module, name }).execute();
    } catch (cause) {
      const reason = cause instanceof Error ? cause.message : String(cause);
      throw new StartupError(`The migration ${module}/${name} failed, and nothing was changed: ${reason}`, {
        cause,
      });
    }
  }
  return pending.map(([name]) => `${module}/${name}`);
}

/**
 * Applies every pending migration in one transaction, and gives their names. Each module has a history
 * of its own, so one can be added to a database whatever its migrations are called.
 */
export function migrate(db: AnyDb, modules: readonly Migrated[]): Promise<string[]> {
  return db.transaction().execute(async (transaction) => {
    await sql`set local statement_timeout = 0`.execute(transaction);
    await sql`select pg_advisory_xact_lock(${MIGRATION_LOCK})`.execute(transaction);
    await sql`
      create table if not exists mortise_migrations (
        module text not null,
        name text not null,
        "appliedAt" timestamptz(3) not null default now(),
        primary key (module, name)
      )`.execute(transaction);
    const applied: string[] = [];
    for (const module of modules) applied.push(...(await migrateModule(transaction, module)));
    return applied;
  });
}
