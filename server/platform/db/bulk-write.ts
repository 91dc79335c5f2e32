import type { Compilable, CompiledQuery, Kysely } from "kysely";
import { MAX_PARAMETERS } from "./connection.js";
import { transaction } from "./transaction.js";

function* statementsFor<Item, Row>(
  items: readonly Item[],
  statement: (batch: Item[]) => Compilable<Row>,
): Generator<CompiledQuery<Row>> {
  let size = Math.min(items.length, MAX_PARAMETERS);
  for (let start = 0; start < items.length; ) {
    const batch = items.slice(start, start + size);
    const compiled = statement(batch).compile();
    const { length } = compiled.parameters;
    if (length <= MAX_PARAMETERS) {
      start += batch.length;
      yield compiled;
    } else if (batch.length === 1) {
      throw new RangeError(`One item needs ${length} parameters, and a statement takes ${MAX_PARAMETERS}.`);
    } else {
      size = Math.max(1, Math.floor((batch.length * MAX_PARAMETERS) / length));
    }
  }
}

/**
 * Runs `statement` over `items`, in as few batches as the limit on a statement's parameters allows, all or
 * nothing. It gives the rows of the statement's `returning`, batch after batch. With no items it runs nothing.
 *
 * @example
 * await bulkWrite(db, [{ name: "Rocket" }, { name: "Rover" }], (batch) => db.insertInto("projects").values(batch));
 */
export async function bulkWrite<Tables, Item, Row>(
  db: Kysely<Tables>,
  items: readonly Item[],
  statement: (batch: Item[]) => Compilable<Row>,
): Promise<Row[]> {
  const statements = [...statementsFor(items, statement)];
  const run = async (on: Kysely<Tables>): Promise<Row[]> => {
    const results: Row[][] = [];
    for (const compiled of statements) results.push((await on.executeQuery(compiled)).rows);
    return results.flat();
  };
  return statements.length > 1 ? transaction(db, run) : run(db);
}
