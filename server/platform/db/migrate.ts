import { setTimeout as sleep } from "node:timers/promises";
import { sql } from "kysely";
import { StartupError } from "../startup-error.js";
import type { AnyDb } from "./database.js";
import { isDatabaseError } from "./errors.js";
import { transaction } from "./transaction.js";

/** One change to a module's tables. It is never edited once released. */
export interface Migration {
  up(db: AnyDb): Promise<unknown>;
  down?(db: AnyDb): Promise<unknown>;
}

/** A module's migrations, which run in the order of their names. */
export type Migrations = Readonly<Record<string, Migration>>;

export interface Migrated {
  readonly name: string;
  readonly migrations?: Migrations;
}

export interface MigrationStatus {
  readonly module: string;
  readonly name: string;
  /** `unknown` is from newer code. `left out` is of a module that this app does not have. */
  readonly state: "applied" | "pending" | "unknown" | "left out";
  readonly appliedAt?: Date;
  readonly migration?: Migration;
}

type LockedWork<T> = (db: AnyDb, all: MigrationStatus[]) => Promise<T>;
type OnWait = (reason: string) => void;

// Any number does, as long as every instance takes the same lock.
const MIGRATION_LOCK = 0x6d6f7274;
const BACKUP_LOCK = MIGRATION_LOCK + 1;
const BACKUP_POLL_MS = 500;

/**
 * Keeps migrations from starting until the transaction ends. One that waited at a table instead would make every
 * call on that table queue behind it. This never waits, since the caller may hold tables that a migration wants.
 */
export async function holdOffMigrations(db: AnyDb): Promise<void> {
  await sql`select pg_try_advisory_xact_lock_shared(${BACKUP_LOCK})`.execute(db);
}

class BackupRunning extends Error {}

/** Never queues for the lock: that would keep later backups from taking it, and other instances from starting. */
async function yieldToBackups(db: AnyDb): Promise<void> {
  const { rows } = await sql`select where pg_try_advisory_xact_lock(${BACKUP_LOCK})`.execute(db);
  if (rows.length === 0) throw new BackupRunning();
}

export const fullName = ({ module, name }: Pick<MigrationStatus, "module" | "name">): string =>
  `${module}/${name}`;

export const isCore = (module: string): boolean => module.startsWith("mortise:");

/** The code's migrations in the order that they run, and then those that only the database has. It writes nothing. */
export async function migrationStatus(db: AnyDb, modules: readonly Migrated[]): Promise<MigrationStatus[]> {
  const { rows } = await sql`select 1 where to_regclass('mortise_migrations') is not null`.execute(db);
  const history =
    rows.length === 0
      ? []
      : await db
          .selectFrom("mortise_migrations")
          .select(["module", "name", "appliedAt"])
          .orderBy("module")
          .orderBy("name")
          .execute();
  const unmatched = new Set(history);
  const known = modules.flatMap(({ name: module, migrations = {} }) =>
    Object.entries(migrations)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([name, migration]): MigrationStatus => {
        const row = history.find((applied) => applied.module === module && applied.name === name);
        if (row) unmatched.delete(row);
        return { module, name, migration, state: row ? "applied" : "pending", appliedAt: row?.appliedAt };
      }),
  );
  const foreign = [...unmatched].map((row): MigrationStatus => {
    const isOurs = isCore(row.module) || modules.some(({ name }) => name === row.module);
    return { ...row, state: isOurs ? "unknown" : "left out" };
  });
  return [...known, ...foreign];
}

export function refuseNewerDatabase(all: readonly MigrationStatus[]): void {
  const unknown = all.find(({ state }) => state === "unknown");
  if (!unknown) return;
  throw new StartupError(
    `The database is newer than this code: it has the migration ${fullName(unknown)}. Run the newer version.`,
  );
}

/** For a start that may not migrate: throws unless the database is exactly what the code expects. */
export async function requireMigrated(db: AnyDb, modules: readonly Migrated[]): Promise<void> {
  const all = await migrationStatus(db, modules);
  refuseNewerDatabase(all);
  const [first, ...others] = all.filter(({ state }) => state === "pending");
  if (!first) return;
  throw new StartupError(
    `The database lacks the migration ${fullName(first)}${others.length > 0 ? ` and ${others.length} more` : ""}, ` +
      "and MIGRATE_ON_START is off. Run: mortise migrate up",
  );
}

/** Runs `work` in one transaction, while no other instance migrates. */
function tryUnderLock<T>(db: AnyDb, modules: readonly Migrated[], work: LockedWork<T>): Promise<T> {
  return transaction(db, async (locked) => {
    await sql`set local statement_timeout = 0`.execute(locked);
    await sql`select pg_advisory_xact_lock(${MIGRATION_LOCK})`.execute(locked);
    await sql`
      create table if not exists mortise_migrations (
        module text not null,
        name text not null,
        "appliedAt" timestamptz(3) not null default now(),
        primary key (module, name)
      )`.execute(locked);
    const all = await migrationStatus(locked, modules);
    refuseNewerDatabase(all);
    return work(locked, all);
  }).catch((cause: unknown) => {
    // Such as a role that may not create tables, or a deferred constraint that fails at the commit.
    throw isDatabaseError(cause) ? failed("Migrating", cause) : cause;
  });
}

/** As `tryUnderLock`, and again from the start for as long as `work` yields to a backup. */
async function underLock<T>(
  db: AnyDb,
  modules: readonly Migrated[],
  onWait: OnWait | undefined,
  work: LockedWork<T>,
): Promise<T> {
  for (let tries = 0; ; tries++) {
    try {
      return await tryUnderLock(db, modules, work);
    } catch (error) {
      if (!(error instanceof BackupRunning)) throw error;
    }
    if (tries === 0) onWait?.("Migrating waits for a backup that is running");
    await sleep(BACKUP_POLL_MS);
  }
}

function failed(what: string, cause: unknown): StartupError {
  const reason = cause instanceof Error ? cause.message : String(cause);
  return new StartupError(`${what} failed, and nothing was changed: ${reason}`, { cause });
}

function step(what: string, work: () => Promise<void>): Promise<void> {
  return work().catch((cause: unknown) => Promise.reject(failed(what, cause)));
}

/**
 * Applies every pending migration in one transaction, and gives their names. Each module has a history
 * of its own, so one can be added to a database whatever its migrations are called.
 */
export function migrate(db: AnyDb, modules: readonly Migrated[], onWait?: OnWait): Promise<string[]> {
  return underLock(db, modules, onWait, async (locked, all) => {
    const pending = all.filter(({ state }) => state === "pending");
    if (pending.length > 0) await yieldToBackups(locked);
    for (const next of pending) {
      await step(`The migration ${fullName(next)}`, async () => {
        await next.migration?.up(locked);
        await locked
          .insertInto("mortise_migrations")
          .values({ module: next.module, name: next.name })
          .execute();
      });
    }
    return pending.map(fullName);
  });
}

/** Undoes the migration that was applied last, of `module` if one is given, and gives its name. */
export async function undoMigration(
  db: AnyDb,
  modules: readonly Migrated[],
  module?: string,
  onWait?: OnWait,
): Promise<string | undefined> {
  if (module !== undefined && !modules.some(({ name }) => name === module)) {
    const names = modules.filter(({ migrations }) => migrations).map(({ name }) => name);
    throw new StartupError(
      `The app has no module "${module}". Those with migrations are ${names.join(", ")}.`,
    );
  }
  return underLock(db, modules, onWait, async (locked, all) => {
    // Those of one run share a time, and the sort keeps them in the order that they ran.
    const last = all
      .filter((each) => each.state === "applied" && each.module === (module ?? each.module))
      .sort((a, b) => Number(a.appliedAt) - Number(b.appliedAt))
      .at(-1);
    if (!last) return undefined;
    if (isCore(last.module) && module === undefined) {
      throw new StartupError(
        `The last migration is the core's own, ${fullName(last)}. To undo it: mortise migrate down ${last.module}`,
      );
    }
    if (!last.migration?.down) {
      throw new StartupError(`The migration ${fullName(last)} has no down(), so it cannot be undone.`);
    }
    await yieldToBackups(locked);
    await step(`Undoing the migration ${fullName(last)}`, async () => {
      await last.migration?.down?.(locked);
      await locked
        .deleteFrom("mortise_migrations")
        .where("module", "=", last.module)
        .where("name", "=", last.name)
        .execute();
    });
    return fullName(last);
  });
}
