import { arrayParserFor, type Parser } from "./column-types.js";

/** Types from this id on were made by a user or an extension, so their ids differ between databases. */
export const FIRST_USER_TYPE = 16_384;

interface Result {
  rows: unknown[];
  fields: readonly { name: string; dataTypeID: number }[];
}

/** The type of an array's items, or the one beneath if that is a domain. */
const ITEM_TYPE = `
  with recursive item as (
    select i.oid, i.typbasetype from pg_type i where typarray = $1 and typdelim = ','
    union all select t.oid, t.typbasetype from pg_type t join item on t.oid = item.typbasetype
  ) select oid as id from item where typbasetype = 0`;

export const hasUserTypes = ({ fields }: Result): boolean =>
  fields.some(({ dataTypeID }) => dataTypeID >= FIRST_USER_TYPE);

/** Reads arrays of a database's own types, such as enums, which the drivers leave as text. */
export class ArrayTypes {
  /** Undefined for a type that is no array. */
  readonly #parsers = new Map<number, Parser | undefined>();

  /** Changes the rows in place. The catalog is asked through `query`, once for each type. */
  async parse(
    { rows, fields }: Result,
    query: (sql: string, parameters: unknown[]) => Promise<{ rows: unknown[] }>,
  ): Promise<void> {
    // Of two columns with one name, a row holds the last.
    for (const [name, type] of new Map(fields.map((field) => [field.name, field.dataTypeID]))) {
      if (type < FIRST_USER_TYPE) continue;
      if (!this.#parsers.has(type)) {
        const [item] = (await query(ITEM_TYPE, [type])).rows as { id: number }[];
        this.#parsers.set(type, item && arrayParserFor(item.id));
      }
      const parse = this.#parsers.get(type);
      if (!parse) continue;
      for (const row of rows as Record<string, unknown>[]) {
        const text = row[name];
        if (typeof text === "string") row[name] = parse(text);
      }
    }
  }
}
