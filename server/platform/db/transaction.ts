import { setTimeout as sleep } from "node:timers/promises";
import type { IsolationLevel, Kysely } from "kysely";
import type { Connection } from "./connection.js";
import { handleOn } from "./database.js";
import { isRetryable } from "./errors.js";

export const MAX_ATTEMPTS = 8;

/** Waits a random while, longer each time, so that two which collided do not collide again. */
export function pauseAfter(attempt: number): Promise<void> {
  return sleep(Math.random() * 2 ** attempt * 2);
}

/** Runs `work` on the connection of `db`, which it holds meanwhile. */
export function withConnection<Tables, T>(
  db: Kysely<Tables>,
  work: (connection: Connection) => Promise<T>,
): Promise<T> {
  return db.getExecutor().provideConnection((held) => work(held as Connection));
}

/**
 * Runs `work` all or nothing, on any handle: in a transaction, or in a savepoint if `db` is in one already.
 * After a deadlock or a serialization failure the outermost transaction is run again, since it alone can give
 * up its locks and its snapshot. Only that one can have an `isolation`. `work` gets the schema and plugins of `db`.
 */
export async function transaction<Tables, T>(
  db: Kysely<Tables>,
  work: (db: Kysely<Tables>) => Promise<T>,
  { isolation }: { isolation?: Exclude<IsolationLevel, "snapshot"> } = {},
): Promise<T> {
  const { plugins } = db.getExecutor();
  for (let attempt = 1; ; attempt++) {
    let outermost = false;
    try {
      return await withConnection(db, async (connection) => {
        outermost = !connection.inTransaction;
        const handle = handleOn({ provideConnection: (consumer) => consumer(connection) }, plugins);
        return connection.atomically(() => work(handle), { isolationLevel: isolation });
      });
    } catch (error) {
      if (!outermost || attempt === MAX_ATTEMPTS || !isRetryable(error)) throw error;
      await pauseAfter(attempt);
    }
  }
}

/** Whether a statement on `db` would run in a transaction that is open now. */
export function isInTransaction<Tables>(db: Kysely<Tables>): Promise<boolean> {
  return db.getExecutor().provideConnection(async (held) => (held as Connection).inTransaction);
}
