import { type ReactNode, useState } from "react";
import type { Outputs } from "../../api.js";
import { redirect } from "../../location.js";
import { Dialog } from "../../ui/dialog.js";
import { IconButton } from "../../ui/icon.js";
import { type DataTable, pathOf, type View } from "./view.js";

type Row = Outputs["admin"]["data"]["rows"]["items"][number];

/** The rows of `table` whose `columns` have the values that `row` has in `from`. Undefined if it lacks one. */
function linkTo(table: string, columns: string[], row: Row, from: string[]): string | undefined {
  const filters = columns.map((column, index) => ({
    column,
    operator: "eq" as const,
    value: row[from[index] ?? ""] ?? undefined,
  }));
  return filters.some(({ value }) => value === undefined) ? undefined : `#${pathOf({ table, filters })}`;
}

function Value({
  table,
  row,
  column,
}: {
  table: DataTable;
  row: Row;
  column: DataTable["columns"][number];
}): ReactNode {
  const value = row[column.name];
  if (column.hidden || value === null) return <i className="soft">{column.hidden ? "hidden" : "null"}</i>;
  const key = table.foreignKeys.find(({ columns }) => columns.includes(column.name));
  const href = key && linkTo(key.table, key.references, row, key.columns);
  return href ? <a href={href}>{String(value)}</a> : String(value);
}

function RowDialog({
  tables,
  table,
  row,
  onClose,
}: {
  tables: DataTable[];
  table: DataTable;
  row: Row;
  onClose(): void;
}): ReactNode {
  const referrers = tables.flatMap(({ name, internal, foreignKeys }) =>
    foreignKeys.flatMap(({ table: target, columns, references }) => {
      const href =
        target === table.name && (table.internal || !internal) && linkTo(name, columns, row, references);
      return href ? { href, label: `${name} (${columns.join(", ")})` } : [];
    }),
  );
  return (
    <Dialog title={`A row of ${table.name}`} onClose={onClose} wide>
      <div className="stack report">
        <dl className="values">
          {table.columns.map((column) => (
            <div key={column.name}>
              <dt className="soft">{column.name}</dt>
              <dd>
                <Value {...{ table, row, column }} />
              </dd>
            </div>
          ))}
        </dl>
        {referrers.length > 0 && (
          <section>
            <h3>Rows that refer to it</h3>
            {referrers.map(({ href, label }) => (
              <a key={href} href={href}>
                {label}
              </a>
            ))}
          </section>
        )}
      </div>
    </Dialog>
  );
}

function Header({
  column: { name, type, hidden },
  view,
}: {
  column: DataTable["columns"][number];
  view: View;
}): ReactNode {
  const order = view.sortBy === name ? view.order : undefined;
  const sort = (): void =>
    redirect(pathOf({ ...view, sortBy: name, order: order === "asc" ? "desc" : "asc" }));
  return (
    <th scope="col" aria-sort={order && (`${order}ending` as const)}>
      {hidden ? (
        name
      ) : (
        <button type="button" className="link plain" aria-label={`Sort by ${name}`} onClick={sort}>
          {name} {order && (order === "asc" ? "↑" : "↓")}
        </button>
      )}
      <span className="note">{type}</span>
    </th>
  );
}

/** A table's rows. It may have any number of columns, so it scrolls sideways, on a phone too. */
export function Grid({
  tables,
  table,
  view,
  rows,
}: {
  tables: DataTable[];
  table: DataTable;
  view: View;
  rows: Row[];
}): ReactNode {
  const [open, setOpen] = useState<Row>();
  return (
    <>
      <div className="grid">
        <table aria-label={`Rows of ${table.name}`}>
          <thead>
            <tr>
              <th scope="col">
                <span className="unseen">Open</span>
              </th>
              {table.columns.map((column) => (
                <Header key={column.name} column={column} view={view} />
              ))}
            </tr>
          </thead>
          <tbody>
            {rows.map((row, index) => (
              <tr key={index}>
                <td>
                  <IconButton icon="right" label={`Open row ${index + 1}`} onClick={() => setOpen(row)} />
                </td>
                {table.columns.map((column) => (
                  <td key={column.name}>
                    <Value {...{ table, row, column }} />
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {open && <RowDialog tables={tables} table={table} row={open} onClose={() => setOpen(undefined)} />}
    </>
  );
}
