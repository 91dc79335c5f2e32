import type { Result } from "./execute.js";

/** Control characters are shown as escapes, so that a stored value can neither break the table nor drive the terminal. */
function cellOf(value: unknown): string {
  if (value === null) return "NULL";
  return (typeof value === "string" ? value : JSON.stringify(value)).replace(/\p{Cc}/gu, (control) =>
    control < " " ? JSON.stringify(control).slice(1, -1) : `\\u00${control.charCodeAt(0).toString(16)}`,
  );
}

export function asTable({ columns, rows, summary }: Result): string {
  if (columns.length === 0) return summary;
  const [head = [], ...body] = [columns, ...rows].map((row) => row.map(cellOf));
  const widths = head.map((name, at) =>
    body.reduce((most, row) => Math.max(most, row[at]?.length ?? 0), name.length),
  );
  const line = (cells: string[]): string =>
    cells
      .map((cell, at) => cell.padEnd(widths[at] ?? 0))
      .join(" | ")
      .trimEnd();
  const rule = widths.map((width) => "-".repeat(width)).join("-+-");
  return [line(head), rule, ...body.map(line), `(${rows.length} row${rows.length === 1 ? "" : "s"})`].join(
    "\n",
  );
}

/** A name that is taken gets a number, so that a join's second `id` is `id_2` and not lost. */
export function asJson({ columns, rows }: Result): string {
  const keys: string[] = [];
  for (const name of columns) {
    let key = name;
    for (let n = 2; keys.includes(key) || (key !== name && columns.includes(key)); n++) key = `${name}_${n}`;
    keys.push(key);
  }
  return JSON.stringify(
    rows.map((row) => Object.fromEntries(keys.map((key, at) => [key, row[at]]))),
    null,
    2,
  );
}
