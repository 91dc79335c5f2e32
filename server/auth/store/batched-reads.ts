import { type Expression, type SqlBool, sql } from "kysely";
import type { AuthDb } from "./tables.js";

type Read<Row> = (db: AuthDb, matches: Expression<SqlBool>) => Promise<Row[]>;

/**
 * Reads credentials by the hash in `column`, with one query for all that are asked for in a turn of the event
 * loop. The query starts after each of them was asked for, so it sees every revocation made before that.
 */
export function batchedReads<Row extends { hash: string }>(
  column: string,
  read: Read<Row>,
): (db: AuthDb, hash: string) => Promise<Row | undefined> {
  const gathering = new WeakMap<AuthDb, { hashes: Set<string>; rows: Promise<Map<string, Row>> }>();

  async function readNextTurn(db: AuthDb, hashes: Set<string>): Promise<Map<string, Row>> {
    await new Promise((resolve) => setImmediate(resolve));
    gathering.delete(db);
    // Postgres keeps the plan of a plain comparison, and may plan a short list anew each time.
    const wanted = hashes.size === 1 ? sql`${[...hashes][0]}` : sql`any(${[...hashes]})`;
    const rows = await read(db, sql<SqlBool>`${sql.ref(column)} = ${wanted}`);
    return new Map(rows.map((row) => [row.hash, row]));
  }

  return async (db, hash) => {
    let batch = gathering.get(db);
    if (!batch) {
      const hashes = new Set<string>();
      batch = { hashes, rows: readNextTurn(db, hashes) };
      gathering.set(db, batch);
    }
    batch.hashes.add(hash);
    return (await batch.rows).get(hash);
  };
}
