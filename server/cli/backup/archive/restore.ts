import { storageService } from "../../../features/uploads/storage-service.js";
import type { Runtime } from "../../../kernel/runtime.js";
import { handleOn } from "../../../platform/db/database.js";
import { resetConstraintModes } from "../../../platform/db/deferred-constraints.js";
import { isDatabaseError } from "../../../platform/db/errors.js";
import { LazyTransaction } from "../../../platform/db/lazy-transaction.js";
import { fullName, migrate, migrationStatus } from "../../../platform/db/migrate.js";
import { needsCommit } from "../../../platform/db/migration-run.js";
import { StartupError } from "../../../platform/startup-error.js";
import { prepareToCopy } from "./catalog.js";
import { FileRestorer } from "./files.js";
import type { Manifest, Totals } from "./format.js";
import { load } from "./load.js";
import { readEntries } from "./read-archive.js";
import { prepareTarget } from "./target.js";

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
  const prepared = migrateFirst
    ? await prepareTarget(runtime.database.db, manifest, modules, warn, onCommitted)
    : undefined;
  const transaction = new LazyTransaction(runtime.database);
  const db = handleOn(transaction);
  const files = new FileRestorer(db, await runtime.services.use(storageService));
  let committing = false;
  let restored: Restored;
  try {
    const target = prepared ?? (await prepareTarget(db, manifest, modules, warn));
    await prepareToCopy(db);
    const totals = await load(db, target, { manifest, entries: readEntries(file, signal) }, files, warn);
    const later = (await migrationStatus(db, modules)).filter(({ state }) => state === "pending");
    restored = { ...totals, migrations: later.map(fullName), warnings };
    await resetConstraintModes(db);
    // Those that cannot share the transaction are run after it.
    await migrate(db, modules).catch((error: unknown) => needsCommit(error) || Promise.reject(error));
    if (keyIsLost) await db.deleteFrom("auth_signing_keys").execute();
    signal?.throwIfAborted();
    committing = true;
    await transaction.commit();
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
  await migrate(runtime.database.db, modules).catch((cause: Error) => {
    throw new StartupError(
      `The backup is restored, but not all later migrations are applied. ${cause.message}`,
    );
  });
  return restored;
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
