import { type Compilable, type CompiledQuery, type Expression, type SqlBool, sql } from "kysely";
import type { AuthDb } from "./tables.js";

type Read<Row> = (db: AuthDb, matches: Expression<SqlBool>, withMemberships: boolean) => Compilable<Row>;

/** Stands for the hashes among the parameters of a compiled query. */
const WANTED = Symbol("wanted");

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

  const compiled = new WeakMap<AuthDb, CompiledQuery<Row>[]>();

  /** Building it for each batch would take longer than sending it. */
  function queryFor(db: AuthDb, isSingle: boolean, withMemberships: boolean): CompiledQuery<Row> {
    const variants = compiled.get(db) ?? [];
    compiled.set(db, variants);
    const variant = Number(isSingle) + 2 * Number(withMemberships);
    if (!variants[variant]) {
      // Postgres would plan a short list anew each time. It cannot see into a subquery, and so keeps one plan.
      const wanted = isSingle ? sql`${WANTED}` : sql`any((select ${WANTED}::text[])::text[])`;
      variants[variant] = read(db, sql<SqlBool>`${sql.ref(column)} = ${wanted}`, withMemberships).compile();
    }
    return variants[variant];
  }

  async function readNextTurn(db: AuthDb, asked: Asked): Promise<Map<string, Row>> {
    await new Promise((resolve) => setImmediate(resolve));
    gathering.delete(db);
    const hashes = [...asked.hashes];
    const query = queryFor(db, hashes.length === 1, asked.withMemberships);
    const wanted = hashes.length === 1 ? hashes[0] : hashes;
    const parameters = query.parameters.map((parameter) => (parameter === WANTED ? wanted : parameter));
    const { rows } = await db.executeQuery<Row>({ ...query, parameters });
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
