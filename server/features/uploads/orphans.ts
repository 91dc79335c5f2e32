// Only bytes with a row in mortise_loose_uploads are ever removed. Removing whatever no row names would empty
// the storage of a server that was started on the wrong database.
import { sql } from "kysely";
import type { AnyDb } from "../../platform/db/database.js";
import type { UploadStorage } from "../../platform/storage/storage.js";
import type { UploadsDb } from "./table.js";

const BATCH = 500;

/**
 * Keeps the bytes of deleted files in storage until the transaction ends. Make it the first statement: it takes
 * no snapshot, so every file in the snapshot that follows is covered.
 */
export async function holdDeletedUploads(transaction: AnyDb): Promise<void> {
  // Nothing else takes this mode on this table, and it blocks no write, so it serves as a flag.
  await sql`lock table mortise_loose_uploads in row share mode`.execute(transaction);
}

const notHeld = sql<boolean>`not exists (
  select from pg_locks
  where relation = 'mortise_loose_uploads'::regclass and mode = 'RowShareLock'
    and database = (select oid from pg_database where datname = current_database())
)`;

/** Removes bytes and then their rows, so that a crash between the two leaves work for the sweep, not bytes. */
export async function removeOrphans(
  db: UploadsDb,
  storage: UploadStorage,
  ids: readonly string[],
): Promise<void> {
  const results = await Promise.allSettled(ids.map(async (id) => storage.remove(id)));
  const removed = ids.filter((_, index) => results[index]?.status === "fulfilled");
  if (removed.length > 0) await db.deleteFrom("mortise_loose_uploads").where("id", "in", removed).execute();
  for (const result of results) if (result.status === "rejected") throw result.reason;
}

/** Removes a batch of the bytes that nothing can keep any more, of `among` if given. Gives how many. */
export async function removeReleased(
  db: UploadsDb,
  storage: UploadStorage,
  among?: readonly string[],
): Promise<number> {
  let released = db.selectFrom("mortise_loose_uploads").select("id").where("heldUntil", "is", null);
  if (among) released = released.where(sql<boolean>`id = any(${among}::uuid[])`);
  const rows = await released.where(notHeld).limit(BATCH).execute();
  await removeOrphans(
    db,
    storage,
    rows.map(({ id }) => id),
  );
  return rows.length;
}

/** Removes the bytes of deleted files, and of uploads whose request never ended. */
export async function sweepOrphans(
  db: UploadsDb,
  storage: UploadStorage,
  now: Date,
  signal: AbortSignal,
): Promise<void> {
  await db
    .updateTable("mortise_loose_uploads")
    .set({ heldUntil: null })
    .where("heldUntil", "<", now)
    .execute();
  while (!signal.aborted && (await removeReleased(db, storage)) === BATCH);
}
