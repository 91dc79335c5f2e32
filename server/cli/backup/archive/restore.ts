import { storageService } from "../../../features/uploads/storage-service.js";
import type { Runtime } from "../../../kernel/runtime.js";
import { type AnyDb, handleOn } from "../../../platform/db/database.js";
import { isDatabaseError } from "../../../platform/db/errors.js";
import { LazyTransaction } from "../../../platform/db/lazy-transaction.js";
import { migrate } from "../../../platform/db/migrate.js";
import { transaction as inTransaction } from "../../../platform/db/transaction.js";
import { StartupError } from "../../../platform/startup-error.js";
import { prepareToCopy } from "./catalog.js";
import { FileRestorer } from "./files.js";
import type { Manifest, Totals } from "./format.js";
import { load } from "./load.js";
import { readEntries } from "./read-archive.js";
import { modulesAsOf, needsCommit, prepareTarget, type Target } from "./target.js";

export interface RestoreOptions {
  signal?: AbortSignal;
  /** The backup's SECRET_KEY is gone. Its signing keys are dropped, so that a server can start with another. */
  keyIsLost?: boolean;
  /** Commits the backup's migrations by themselves, so that they stay if the rest fails. */
  migrateFirst?: boolean;
  /** Told when they are committed. */
  onCommitted?(): void;
}

export interface Restored extends Totals {
  /** The code's later migrations, which were run after the rows were loaded. */
  migrations: string[];
  /** What differs from the database that was backed up. */
  warnings: string[];
}

async function restoreOnce(
  runtime: Runtime,
  file: string,
  manifest: Manifest,
  { signal, keyIsLost, migrateFirst, onCommitted }: RestoreOptions,
): Promise<Restored> {
  const warnings: string[] = [];
  const warn = (text: string): void => void warnings.push(text);
  const { modules } = runtime.app;
  const prepare = async (db: AnyDb): Promise<Target> => {
    await prepareToCopy(db);
    return prepareTarget(db, manifest, modulesAsOf(manifest, modules), warn);
  };
  const prepared = migrateFirst ? await inTransaction(runtime.database.db, prepare) : undefined;
  if (prepared) onCommitted?.();
  const transaction = new LazyTransaction(runtime.database);
  const db = handleOn(transaction);
  const files = new FileRestorer(db, await runtime.services.use(storageService));
  let committing = false;
  try {
    if (prepared) await prepareToCopy(db);
    const target = prepared ?? (await prepare(db));
    const totals = await load(db, target, { manifest, entries: readEntries(file, signal) }, files, warn);
    const migrations = await migrate(db, modules);
    if (keyIsLost) await db.deleteFrom("auth_signing_keys").execute();
    signal?.throwIfAborted();
    committing = true;
    await transaction.commit();
    return { ...totals, migrations, warnings };
  } catch (error) {
    await transaction.rollback();
    if (committing && !isDatabaseError(error)) {
      throw new StartupError(
        "The connection was lost at the commit. Restore again: if that finds data in the database, this one succeeded.",
        { cause: error },
      );
    }
    await files.undo();
    throw error;
  } finally {
    await files.close();
  }
}

/**
 * Loads an archive that `checkArchive` has passed: the migrations that it was made with, its definitions, rows and
 * files, and then the code's later migrations. It takes one transaction wherever PostgreSQL allows that.
 */
export function restore(
  runtime: Runtime,
  file: string,
  manifest: Manifest,
  options: RestoreOptions = {},
): Promise<Restored> {
  return restoreOnce(runtime, file, manifest, options).catch((error: unknown) => {
    if (options.migrateFirst || !needsCommit(error)) throw error;
    return restoreOnce(runtime, file, manifest, { ...options, migrateFirst: true });
  });
}
