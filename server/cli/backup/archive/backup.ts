import { sql } from "kysely";
import { keyCheckOf } from "../../../auth/tokens/key-check.js";
import { holdDeletedUploads } from "../../../features/uploads/orphans.js";
import { storageService } from "../../../features/uploads/storage-service.js";
import type { Runtime } from "../../../kernel/runtime.js";
import { type AnyDb, handleOn } from "../../../platform/db/database.js";
import { LazyTransaction } from "../../../platform/db/lazy-transaction.js";
import { migrationStatus } from "../../../platform/db/migrate.js";
import { holdOffMigrations } from "../../../platform/db/migration-lock.js";
import { StartupError } from "../../../platform/startup-error.js";
import {
  idOf,
  isCoreTable,
  listMigrations,
  listSequences,
  listTables,
  lockTables,
  nameOf,
  prepareToCopy,
  refuseHiddenRows,
  type Table,
} from "./catalog.js";
import { listDefinitions } from "./definitions.js";
import { readFiles } from "./files.js";
import {
  type Entry,
  FORMAT,
  MANIFEST_ENTRY,
  type Manifest,
  type Totals,
  textEntry,
  VERSION,
} from "./format.js";
import { readRows } from "./rows.js";
import { scopeOf } from "./scope.js";
import { writeArchive } from "./write-archive.js";

const ENTRY_LENGTH = 256 * 1024;

export interface BackupOptions {
  signal?: AbortSignal;
  /** Names of tables to leave out, in which `*` stands for any text. */
  exclude?: readonly string[];
  /** Told of what the backup does not hold, and what to do about it. */
  warn?(text: string): void;
  /** Told of each file whose bytes are lost or changed, which is then left out. Without it, one fails the backup. */
  onLostFile?(id: string): void;
}

async function manifestOf(
  db: AnyDb,
  tables: readonly Table[],
  excluded: ReadonlySet<string>,
  { app, now }: Runtime,
): Promise<Manifest> {
  const removed = (await migrationStatus(db, app.modules)).filter(({ state }) => state === "left out");
  const sequences: Manifest["sequences"] = [];
  for (const sequence of await listSequences(db)) {
    if (excluded.has(nameOf(sequence))) continue;
    const state = sql<{ value: string; called: boolean }>`
      select last_value::text as value, is_called as called from ${idOf(sequence)}`;
    sequences.push(...(await state.execute(db)).rows.map((row) => ({ ...sequence, ...row })));
  }
  return {
    format: FORMAT,
    version: VERSION,
    createdAt: now().toISOString(),
    keyCheck: tables.some((table) => isCoreTable(table, "auth_signing_keys")) ? await keyCheckOf(db) : null,
    migrations: await listMigrations(db, tables),
    tables: tables.map(({ schema, name, columns }) => ({ schema, name, columns })),
    sequences,
    definitions: (await listDefinitions(db)).filter(({ relation }) => !relation || !excluded.has(relation)),
    excluded: [...excluded],
    removedModules: [...new Set(removed.map(({ module }) => module))],
  };
}

async function* rowEntries(db: AnyDb, table: Table, index: number, totals: Totals): AsyncGenerator<Entry> {
  let text = "";
  let count = 0;
  const flush = (): Entry => {
    const entry = textEntry(`rows/${index}/${count++}.jsonl`, text);
    text = "";
    return entry;
  };
  for await (const lines of readRows(db, table)) {
    totals.rows += lines.length;
    for (const line of lines) {
      text += `${line}\n`;
      if (text.length >= ENTRY_LENGTH) yield flush();
    }
  }
  if (text) yield flush();
}

/** Writes the database and the kept files, as they are at one moment, to `file`. */
export async function backUp(
  runtime: Runtime,
  file: string,
  { signal, exclude = [], warn, onLostFile }: BackupOptions = {},
): Promise<Totals> {
  const { database } = runtime;
  const known = await listTables(database.db);
  if ((await listMigrations(database.db, known)).length === 0)
    throw new StartupError(
      `Mortise has never run on the database, ${database.engine.description}. Check DATABASE_URL and DATA_DIR.`,
    );
  // An excluded table is not locked, so it can be changed or dropped meanwhile.
  const planned = await scopeOf(database.db, exclude);
  const wanted = known.filter((table) => !planned.excluded.has(nameOf(table)));
  const hasUploads = wanted.some((table) => isCoreTable(table, "mortise_uploads"));

  const transaction = new LazyTransaction(database, "repeatable read");
  const db = handleOn(transaction);
  const totals = { rows: 0, files: 0 };
  async function* entries(): AsyncGenerator<Entry> {
    await sql`set transaction read only`.execute(db);
    await prepareToCopy(db);
    // Locks come before the snapshot: to an older snapshot, a table that a migration has rewritten looks empty.
    await lockTables(db, wanted, "access share");
    if (hasUploads) await holdDeletedUploads(db);
    await holdOffMigrations(db);
    const { excluded, warnings } = await scopeOf(db, exclude);
    for (const warning of warnings) warn?.(warning);
    const tables = (await listTables(db)).filter((table) => !excluded.has(nameOf(table)));
    await refuseHiddenRows(db, tables);
    yield textEntry(
      MANIFEST_ENTRY,
      `${JSON.stringify(await manifestOf(db, tables, excluded, runtime), null, 2)}\n`,
    );
    for (const [index, table] of tables.entries()) {
      // Its rows stand for bytes that the archive does not have.
      if (!isCoreTable(table, "mortise_loose_uploads")) yield* rowEntries(db, table, index, totals);
    }
    if (!hasUploads) return;
    for await (const entry of readFiles(db, await runtime.services.use(storageService), onLostFile)) {
      totals.files += 1;
      yield entry;
    }
  }
  try {
    await writeArchive(file, entries(), signal);
    return totals;
  } finally {
    await transaction.rollback();
  }
}
