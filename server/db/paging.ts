import {
  AliasNode,
  ColumnNode,
  type Expression,
  ExpressionWrapper,
  IdentifierNode,
  ReferenceNode,
  type SelectQueryBuilder,
  type SelectQueryNode,
  type SqlBool,
  sql,
} from "kysely";
import { z } from "zod";
import type { AppError } from "../../shared/errors.js";
import { invalidInput } from "../../shared/invalid-input.js";
import type { Page, PageInput } from "../../shared/paging.js";
import { asStored } from "./column-types.js";
import type { AnyDb } from "./database.js";
import { isDatabaseError } from "./errors.js";

type SortValue = string | number | Date;

type SortableKey<Row> = { [Key in keyof Row & string]: Row[Key] extends SortValue ? Key : never }[keyof Row &
  string];

export interface Sort<Row, Table extends string = string> {
  /** A selected column or alias that is never null. */
  by: SortableKey<Row>;
  /** Default: `desc`. */
  order?: "asc" | "desc";
  /** The table that has `by` and `id`, when a query with a join takes them from `selectAll`. */
  table?: Table;
}

// A cursor holds the order that it was made for, then the last row's place in that order.
const cursorContent = z.tuple([
  z.string(),
  z.union([z.string(), z.number()]),
  z.union([z.string(), z.number()]),
]);

function badCursor(message = "Not a cursor that this list gave"): AppError {
  return invalidInput([{ path: "cursor", code: "invalid_cursor", message }]);
}

function readCursor(cursor: string, ordering: string): [value: string | number, id: string | number] {
  let content: z.output<typeof cursorContent>;
  try {
    content = cursorContent.parse(JSON.parse(Buffer.from(cursor, "base64url").toString()));
  } catch {
    throw badCursor();
  }
  const [madeFor, ...place] = content;
  if (madeFor !== ordering) throw badCursor("This cursor was made for another order; start again without it");
  return place;
}

interface Selected {
  inOrder: Expression<unknown>;
  source: Expression<unknown>;
  isComputed?: boolean;
}

/** What a key of the rows is made of. `order by` would take an alias by its name, and `where` would not. */
function selected({ selections = [] }: SelectQueryNode, key: string, table: string | undefined): Selected {
  // Of two selections with one name, the row holds the last.
  for (const { selection } of selections.toReversed()) {
    if (AliasNode.is(selection) && IdentifierNode.is(selection.alias) && selection.alias.name === key) {
      const source = new ExpressionWrapper(selection.node);
      return ReferenceNode.is(selection.node)
        ? { inOrder: source, source }
        : { inOrder: sql.id(key), source, isComputed: true };
    }
    if (
      !table &&
      ReferenceNode.is(selection) &&
      ColumnNode.is(selection.column) &&
      selection.column.column.name === key
    ) {
      const source = new ExpressionWrapper(selection);
      return { inOrder: source, source };
    }
  }
  const source = table ? sql.id(table, key) : sql.id(key);
  return { inOrder: source, source };
}

/**
 * Runs `query` for one page. Rows are ordered by `sort` and then by id, and a cursor names a place in that
 * order, so following cursors neither skips nor repeats a row when values are equal or rows arrive.
 */
export async function paginate<
  Tables,
  Table extends keyof Tables & string,
  Row extends { id: string | number },
>(
  db: AnyDb,
  query: SelectQueryBuilder<Tables, Table, Row>,
  { limit, offset = 0, cursor, withTotal }: PageInput,
  { by, order = "desc", table }: NoInfer<Sort<Row, Table>>,
): Promise<Page<Row>> {
  const node = query.toOperationNode();
  const [sorted, rowId] = [selected(node, by, table), selected(node, "id", table)];
  const ordering = `${by} ${order}`;
  const hasCursor = cursor !== undefined && cursor !== null;

  // One row more than asked for tells whether there is a next page.
  let rowsQuery = query
    .clearOrderBy()
    .orderBy(sorted.inOrder, order)
    .orderBy(rowId.inOrder, order)
    .limit(limit + 1);
  if (hasCursor) {
    if (offset > 0)
      throw invalidInput([
        { path: "offset", code: "invalid_value", message: "Give offset or cursor, not both" },
      ]);
    const [value, id] = readCursor(cursor, ordering);
    const isPast = sql<SqlBool>`((${sorted.source}), ${rowId.source}) ${sql.raw(order === "asc" ? ">" : "<")} (${value}, ${id})`;
    // In a grouped query, a computed value may be an aggregate.
    rowsQuery = node.groupBy && sorted.isComputed ? rowsQuery.having(isPast) : rowsQuery.where(isPast);
  } else if (offset > 0) {
    rowsQuery = rowsQuery.offset(offset);
  }

  const rows = await rowsQuery.execute().catch((error: unknown) => {
    // Class 22 is a value that does not fit its type, which is what an edited cursor holds.
    throw hasCursor && isDatabaseError(error) && error.code.startsWith("22") ? badCursor() : error;
  });
  const items = rows.slice(0, limit);
  const last = rows.length > limit ? items.at(-1) : undefined;
  const nextCursor = last
    ? Buffer.from(JSON.stringify([ordering, asStored(last[by]), last.id])).toString("base64url")
    : null;
  return {
    items,
    total: withTotal ? await count(db, query.clearOrderBy()) : null,
    limit,
    offset,
    nextCursor,
  };
}

async function count(db: AnyDb, query: Expression<unknown>): Promise<number> {
  const { rows } = await sql<{ total: string }>`select count(*) as total from ${query} as counted`.execute(
    db,
  );
  return Number(rows[0]?.total);
}
