import { type Expression, type SqlBool, sql } from "kysely";
import type { AuthDb } from "./tables.js";

type Read<Row> = (db: AuthDb, matches: Expression<SqlBool>, withMemberships: boolean) => Promise<Row[]>;

interface Asked {
  readonly hashes: Set<string>;
  /** Whether any of them is for a member's call. */
  withMemberships: boolean;
}

/**
 * Reads credentials by the hash in `column`, with one query for all that are asked for in a turn of the event
 * loop. The query starts after each of them was asked for, so it sees every revocation made before that.
 */
export function batchedReads<Row extends { hash: string }>(
  column: string,
  read: Read<Row>,
): (db: AuthDb, hash: string, withMemberships?: boolean) => Promise<Row | undefined> {
  const gathering = new WeakMap<AuthDb, { asked: Asked; rows: Promise<Map<string, Row>> }>();

  async function readNextTurn(db: AuthDb, asked: Asked): Promise<Map<string, Row>> {
    await new Promise((resolve) => setImmediate(resolve));
    gathering.delete(db);
    const { hashes, withMemberships } = asked;
    // Postgres keeps the plan of a plain comparison, and may plan a short list anew each time.
    const wanted = hashes.size === 1 ? sql`${[...hashes][0]}` : sql`any(${[...hashes]})`;
    const rows = await read(db, sql<SqlBool>`${sql.ref(column)} = ${wanted}`, withMemberships);
    return new Map(rows.map((row) => [row.hash, row]));
  }

  return async (db, hash, withMemberships = false) => {
    let batch = gathering.get(db);
    if (!batch) {
      const asked = { hashes: new Set<string>(), withMemberships };
      batch = { asked, rows: readNextTurn(db, asked) };
      gathering.set(db, batch);
    }
    batch.asked.hashes.add(hash);
    batch.asked.withMemberships ||= withMemberships;
    return (await batch.rows).get(hash);
  };
}
