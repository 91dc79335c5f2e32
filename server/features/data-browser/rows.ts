import { type RawBuilder, sql } from "kysely";
import type { z } from "zod";
import type { dataSchemas as schemas } from "../../../shared/api/console.js";
import { invalidInput } from "../../../shared/invalid-input.js";
import type { AnyDb } from "../../platform/db/database.js";
import { isDatabaseError } from "../../platform/db/errors.js";
import { containsText } from "../../platform/db/search.js";
import { type CatalogColumn, type CatalogTable, isScalar } from "./catalog.js";
import { looksSecret } from "./secrets.js";

type Input = z.output<typeof schemas.read>;
type Rows = z.input<typeof schemas.rows>;
type Column = CatalogColumn & { hidden: boolean };

export type BrowsedTable = Omit<CatalogTable, "columns"> & { internal: boolean; columns: Column[] };

const MAX_VALUE_LENGTH = 2000;
const MASK = "[hidden]";
const COMPARISONS = { eq: "=", ne: "is distinct from", lt: "<", lte: "<=", gt: ">", gte: ">=" };

const mistake = (path: string, message: string): Error =>
  invalidInput([{ path, code: "invalid_value", message }]);

const stored = ({ name }: Column): RawBuilder<unknown> => sql.id("browsed", name);

/** The value as text, masked in SQL so that no filter or order can tell more of it than a row does. */
function asText(column: Column): RawBuilder<string> {
  const value = stored(column);
  const text =
    column.category === "D" ? sql<string>`(to_json(${value}) #>> '{}')` : sql<string>`${value}::text`;
  const isSecret = looksSecret(column, value);
  return isSecret ? sql`(case when ${isSecret} then ${MASK} else ${text} end)` : text;
}

/** All but scalars are compared as text, since JSON, for one, has no order. */
const comparable = (column: Column): RawBuilder<unknown> =>
  isScalar(column) ? stored(column) : asText(column);

function selected(column: Column): RawBuilder<unknown> {
  if (/^(bool|int2|int4)$/.test(column.baseType)) return stored(column);
  return sql`left(${asText(column)}, ${sql.lit(MAX_VALUE_LENGTH + 1)})`;
}

function shownColumn({ columns }: BrowsedTable, name: string, path: string): Column {
  const column = columns.find((candidate) => candidate.name === name);
  if (!column) throw mistake(path, "The table has no such column");
  if (column.hidden) throw mistake(path, "This column is hidden");
  return column;
}

function conditionOf(
  table: BrowsedTable,
  filter: Input["filters"][number],
  path: string,
): RawBuilder<unknown> {
  const { operator } = filter;
  const column = shownColumn(table, filter.column, `${path}.column`);
  if (operator === "null") return sql`${stored(column)} is null`;
  if (operator === "notNull") return sql`${stored(column)} is not null`;
  if (filter.value === undefined) throw mistake(`${path}.value`, "Required");
  const text = String(filter.value);
  if (operator === "contains") return containsText([asText(column)], text);
  const value = isScalar(column) ? sql`${text}::text::${sql.raw(column.type)}` : sql`${text}::text`;
  const condition = sql`${comparable(column)} ${sql.raw(COMPARISONS[operator])} ${value}`;
  // Said again without the mask, so that following a foreign key can use an index.
  return operator === "eq" && column.category === "S"
    ? sql`${stored(column)}::text = ${value} and ${condition}`
    : condition;
}

/** The chosen column, and then what tells any two rows apart, so that pages do not overlap. */
function orderOf(table: BrowsedTable, { sortBy, order }: Input): RawBuilder<unknown> {
  const key = table.primaryKey.flatMap((name) => table.columns.filter((column) => column.name === name));
  const unique =
    key.length > 0 && !key.some(({ hidden }) => hidden) ? key.map(stored) : [sql`tableoid`, sql`ctid`];
  const chosen = sortBy === undefined ? [] : [comparable(shownColumn(table, sortBy, "sortBy"))];
  return sql.join([...chosen, ...unique].map((term) => sql`${term} ${sql.raw(order)}`));
}

/** A cursor is an offset, since a table may have no key and a column may be null. */
function offsetOf({ cursor, offset = 0 }: Input): number {
  if (!cursor) return offset;
  if (offset > 0) throw mistake("offset", "Give offset or cursor, not both");
  if (!/^\d{1,15}$/.test(cursor)) throw mistake("cursor", "Not a cursor that this list gave");
  return Number(cursor);
}

function clipped<Value>(value: Value): Value | string {
  const isLong = typeof value === "string" && value.length > MAX_VALUE_LENGTH;
  return isLong ? `${value.slice(0, MAX_VALUE_LENGTH - 1).toWellFormed()}…` : value;
}

/** One page of a table. A hidden column is in none of its statements. */
export async function readRows(db: AnyDb, table: BrowsedTable, input: Input): Promise<Rows> {
  const { limit, filters, withTotal } = input;
  const offset = offsetOf(input);
  const columns = table.columns.filter(({ hidden }) => !hidden);
  const conditions = filters.map((filter, index) => conditionOf(table, filter, `filters.${index}`));
  const source = sql`from ${sql.id(table.schema, table.relation)} as browsed
    where ${sql.join([sql`true`, ...conditions], sql` and `)}`;
  const selections = columns.map((column, index) => sql`${selected(column)} as ${sql.id(String(index))}`);
  const { rows } = await sql<Rows["items"][number]>`
    select ${sql.join(selections)} ${source} order by ${orderOf(table, input)} limit ${limit + 1} offset ${offset}`
    .execute(db)
    .catch((error: unknown) => {
      // Class 22 is a value that its type cannot read, and 23 one that its domain refuses.
      const isUnfit = filters.length > 0 && isDatabaseError(error) && /^2[23]/.test(error.code);
      throw isUnfit ? mistake("filters", "A value does not fit its column's type") : error;
    });
  const counted = withTotal
    ? await sql<{ total: string }>`select count(*) as total ${source}`.execute(db)
    : undefined;
  return {
    items: rows
      .slice(0, limit)
      .map((row) =>
        Object.fromEntries(columns.map(({ name }, index) => [name, clipped(row[index] ?? null)])),
      ),
    total: counted ? Number(counted.rows[0]?.total) : null,
    limit,
    offset,
    nextCursor: rows.length > limit ? String(offset + limit) : null,
  };
}
