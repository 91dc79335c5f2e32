// The lock under which one instance at a time migrates, and the waits for it and for tables.
import { setTimeout as sleep } from "node:timers/promises";
import { sql } from "kysely";
import type { AnyDb } from "./database.js";
import { isDatabaseError, isRetryable } from "./errors.js";

/** Told why a migration waits, and of anything else that deserves a line in the log. */
export type Warn = (message: string) => void;

// Any number does, as long as every instance takes the same lock.
const MIGRATION_LOCK = 0x6d6f7274;
const BACKUP_LOCK = MIGRATION_LOCK + 1;
const POLL_MS = 100;
/** Instances that start together take turns at the lock, which is no news. */
const QUIET_POLLS = 10;
/** Just over PostgreSQL's `deadlock_timeout`, after which autovacuum gives way to a statement that waits. */
const LOCK_TIMEOUT_MS = 1100;
const MAX_PAUSE_MS = 5000;

class LockTaken extends Error {
  readonly quietPolls: number;

  constructor(message: string, quietPolls: number) {
    super(message);
    this.quietPolls = quietPolls;
  }
}

async function tryLock(db: AnyDb, lock: number): Promise<boolean> {
  return (await sql`select where pg_try_advisory_xact_lock(${lock})`.execute(db)).rows.length > 0;
}

/**
 * Takes the lock until the transaction ends, or throws for `untilUnlocked`. It never queues: a statement that
 * waits has a snapshot, for which the holder's `create index concurrently` would wait in turn.
 */
export async function lockMigrations(db: AnyDb): Promise<void> {
  if (!(await tryLock(db, MIGRATION_LOCK)))
    throw new LockTaken("Migrating waits for another instance that is migrating", QUIET_POLLS);
}

/**
 * Keeps migrations from starting until the transaction ends. One that waited at a table instead would make every
 * call on that table queue behind it. This never waits, since the caller may hold tables that a migration wants.
 */
export async function holdOffMigrations(db: AnyDb): Promise<void> {
  await sql`select pg_try_advisory_xact_lock_shared(${BACKUP_LOCK})`.execute(db);
}

/** Never queues for the lock: that would keep later backups from taking it, and other instances from starting. */
export async function yieldToBackups(db: AnyDb): Promise<void> {
  if (!(await tryLock(db, BACKUP_LOCK)))
    throw new LockTaken("Migrating waits for a backup that is running", 0);
}

/** Lifts the limits that are meant for requests. */
export async function liftTimeouts(db: AnyDb, scope: "local" | "session"): Promise<void> {
  await sql.raw(`set ${scope} statement_timeout = 0`).execute(db);
  await sql`
    select set_config(name, '0', ${scope === "local"})
    from unnest('{idle_in_transaction_session_timeout, idle_session_timeout, transaction_timeout}'::text[]) name
    where current_setting(name, true) is not null`.execute(db);
}

/** Has the transaction give up on a table that is in use, since every query on it would queue behind the wait. */
export async function limitLockWaits(db: AnyDb): Promise<void> {
  await sql.raw(`set local lock_timeout = ${LOCK_TIMEOUT_MS}`).execute(db);
}

export const lostAtLock = (error: unknown): boolean =>
  isRetryable(error) || (isDatabaseError(error) && error.code === "55P03");

/** Runs `work`, which must be all or nothing, again for as long as a lock is in its way. `what` names it. */
export async function untilUnlocked<T>(
  what: () => string,
  warn: Warn | undefined,
  work: () => Promise<T>,
): Promise<T> {
  const polls = new Map<string, number>();
  for (let timeouts = 0; ; ) {
    try {
      return await work();
    } catch (error) {
      if (error instanceof LockTaken) {
        const count = polls.get(error.message) ?? 0;
        if (count === error.quietPolls) warn?.(error.message);
        polls.set(error.message, count + 1);
        await sleep(POLL_MS);
      } else if (lostAtLock(error)) {
        const pause = Math.min(++timeouts * 1000, MAX_PAUSE_MS);
        warn?.(
          `${what()} gave up waiting for a lock that another transaction holds, and retries in ${pause / 1000} s`,
        );
        await sleep(pause);
      } else throw error;
    }
  }
}
