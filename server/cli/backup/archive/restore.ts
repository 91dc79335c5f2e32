import { sql } from "kysely";
import { storageService } from "../../../features/uploads/storage-service.js";
import type { Runtime } from "../../../kernel/runtime.js";
import { type AnyDb, handleOn } from "../../../platform/db/database.js";
import { isDatabaseError } from "../../../platform/db/errors.js";
import { LazyTransaction } from "../../../platform/db/lazy-transaction.js";
import { migrate } from "../../../platform/db/migrate.js";
import { transaction as inTransaction } from "../../../platform/db/transaction.js";
import { StartupError } from "../../../platform/startup-error.js";
import { idOf, listSequences, nameOf, OWN_RELATIONS, prepareToCopy, rowsOf, type Table } from "./catalog.js";
import { FileRestorer } from "./files.js";
import { type Manifest, ROWS_ENTRY, type Totals, UPLOAD_ENTRY } from "./format.js";
import { readEntries, textOf } from "./read-archive.js";
import { insertRows } from "./rows.js";
import { liftRules, modulesAsOf, prepareTarget } from "./target.js";

export interface RestoreOptions {
  signal?: AbortSignal;
  /** The backup's SECRET_KEY is gone. Its signing keys are dropped, so that a server can start with another. */
  keyIsLost?: boolean;
  /** Commits the backup's migrations by themselves, so that they stay if the rest fails. */
  migrateFirst?: boolean;
}

async function setSequences(db: AnyDb, { sequences }: Manifest): Promise<void> {
  const present = new Set((await listSequences(db)).map(nameOf));
  for (const sequence of sequences) {
    if (!present.has(nameOf(sequence)))
      throw new StartupError(
        `The backup has the sequence ${nameOf(sequence)}, which no migration makes. Make it in the empty database first.`,
      );
    // setval alone would outlast a rollback.
    await sql`alter sequence ${idOf(sequence)} restart`.execute(db);
    const { sql: quoted } = idOf(sequence).compile(db);
    await sql`select setval(${quoted}::regclass, ${sequence.value}::bigint, ${sequence.called}::boolean)`.execute(
      db,
    );
  }
}

async function refreshViews(db: AnyDb): Promise<void> {
  const { rows } = await sql<{ refresh: string }>`
    select format('refresh materialized view %s', oid::regclass) as refresh from ${OWN_RELATIONS} where relkind = 'm' order by oid`.execute(
    db,
  );
  for (const { refresh } of rows) await sql.raw(refresh).execute(db);
}

async function load(
  db: AnyDb,
  file: string,
  tables: readonly Table[],
  files: FileRestorer,
  signal?: AbortSignal,
): Promise<Totals> {
  const totals = { rows: 0, files: 0 };
  const putRulesBack = await liftRules(db);
  // The backup has the rows that the migrations add, as they were by then.
  await sql`truncate ${sql.join(tables.map(rowsOf))}`.execute(db);
  for await (const entry of readEntries(file, signal)) {
    const table = tables[Number(ROWS_ENTRY.exec(entry.name)?.[1])];
    if (table) totals.rows += await insertRows(db, table, await textOf(entry));
    const id = UPLOAD_ENTRY.exec(entry.name)?.[1];
    if (!id) continue;
    await files.put(id, entry);
    totals.files += 1;
  }
  // Without statistics, checking the foreign keys and the first calls would be planned blind.
  await sql`analyze ${sql.join(tables.map(idOf))}`.execute(db);
  await putRulesBack();
  return totals;
}

/**
 * Loads an archive that `checkArchive` has passed, in one transaction: the migrations that it was made with, its
 * rows and files, and then the code's later migrations, whose names it gives.
 */
export async function restore(
  runtime: Runtime,
  file: string,
  manifest: Manifest,
  { signal, keyIsLost, migrateFirst }: RestoreOptions = {},
): Promise<Totals & { migrations: string[] }> {
  const { modules } = runtime.app;
  const prepare = async (db: AnyDb): Promise<Table[]> => {
    await prepareToCopy(db);
    return prepareTarget(db, manifest, modulesAsOf(manifest, modules));
  };
  const prepared = migrateFirst ? await inTransaction(runtime.database.db, prepare) : undefined;
  const transaction = new LazyTransaction(runtime.database);
  const db = handleOn(transaction);
  const files = new FileRestorer(db, await runtime.services.use(storageService));
  let committing = false;
  try {
    if (prepared) await prepareToCopy(db);
    const tables = prepared ?? (await prepare(db));
    await setSequences(db, manifest);
    const totals = await load(db, file, tables, files, signal);
    await refreshViews(db);
    const migrations = await migrate(db, modules);
    if (keyIsLost) await db.deleteFrom("auth_signing_keys").execute();
    signal?.throwIfAborted();
    committing = true;
    await transaction.commit();
    return { ...totals, migrations };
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
