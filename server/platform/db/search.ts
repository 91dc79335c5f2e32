import { type Expression, type RawBuilder, sql } from "kysely";

/**
 * Whether any of `columns` holds `text`, whatever its letter case. Every character stands for itself.
 * Letter case is Unicode's, not that of the database's locale, which may know only ASCII.
 *
 * @example
 * await db.selectFrom("notes").selectAll().where(containsText(["text"], "100%")).execute();
 */
export function containsText(
  columns: readonly (string | Expression<string | null>)[],
  text: string,
): RawBuilder<boolean> {
  const folded = (value: unknown) => sql`upper(${value}::text collate "und-x-icu")`;
  const tests = columns.map(
    (column) =>
      sql`strpos(${folded(typeof column === "string" ? sql.ref(column) : column)}, ${folded(text)}) > 0`,
  );
  return sql<boolean>`(${sql.join(tests, sql` or `)})`;
}
