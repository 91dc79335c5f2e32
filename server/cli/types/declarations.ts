import type { Column } from "./columns.js";

/** What is read, and what may be written where that is more. Any other type is text. */
const TYPES: Readonly<Record<string, readonly [read: string, written?: string]>> = {
  bool: ["boolean"],
  int2: ["number"],
  int4: ["number"],
  float4: ["number"],
  float8: ["number"],
  oid: ["number"],
  int8: ["string", "string | number | bigint"],
  numeric: ["string", "string | number"],
  timestamp: ["Date"],
  timestamptz: ["Date"],
  bytea: ["Buffer"],
  interval: [
    'Partial<Record<"years" | "months" | "days" | "hours" | "minutes" | "seconds" | "milliseconds", number>>',
    "string",
  ],
  point: ["{ x: number; y: number }", "string"],
  circle: ["{ x: number; y: number; radius: number }", "string"],
};

const KYSELY_TYPES = ["ColumnType", "Generated"];

const isJson = ({ type }: Column): boolean => type === "json" || type === "jsonb";
const pathOf = ({ table, name }: Column): string => JSON.stringify(`${table}.${name}`);
const keyOf = (name: string): string => (/^[a-z_$][\w$]*$/i.test(name) ? name : JSON.stringify(name));

function itemTypes(column: Column): readonly [read: string, written?: string] {
  // A bare array would be sent as a PostgreSQL array, so JSON is written as text.
  if (isJson(column)) return [`Named<Json, ${pathOf(column)}>`, "string"];
  const { type, values } = column;
  if (!values) return (Object.hasOwn(TYPES, type) && TYPES[type]) || ["string"];
  const literals = values.map((value) => (TYPES[type]?.[0] === "number" ? value : JSON.stringify(value)));
  return [literals.join(" | ") || "never"];
}

function typeOf(column: Column): string {
  const whole = (item: string): string => {
    const value = column.isArray ? (/^\w+$/.test(item) ? `${item}[]` : `Array<${item}>`) : item;
    return column.nullable ? `${value} | null` : value;
  };
  const [item, writtenItem = item] = itemTypes(column);
  const [read, written] = [whole(item), whole(writtenItem)];
  if (column.generated) return `ColumnType<${read}, never, never>`;
  if (read === written) return column.hasDefault ? `Generated<${read}>` : read;
  return `ColumnType<${read}, ${written}${column.hasDefault ? " | undefined" : ""}, ${written}>`;
}

function interfaceOf(name: string, columns: readonly Column[]): string[] {
  const json = columns.filter(isJson).map(pathOf).join(" | ");
  const parameter = json && `<Json extends Partial<Record<${json}, unknown>> = object>`;
  const lines = [`export interface ${name}${parameter} {`];
  for (const table of new Set(columns.map((column) => column.table))) {
    lines.push(`  ${keyOf(table)}: {`);
    for (const column of columns.filter((each) => each.table === table)) {
      if (column.comment)
        lines.push(`    /** ${column.comment.replace(/\s+/g, " ").replaceAll("*/", "*\\/")} */`);
      lines.push(`    ${keyOf(column.name)}: ${typeOf(column)};`);
    }
    lines.push("  };");
  }
  return [...lines, "}"];
}

/** TypeScript with one interface for each module: `NotesTables` for the module `notes`. */
export function declarationsOf(modules: ReadonlyMap<string, readonly Column[]>): string {
  const names = new Set<string>();
  const blocks = [...modules].map(([module, columns]) => {
    const words = module.match(/[\p{L}\p{Nd}]+/gu) ?? [];
    const base = words.map((word) => word.replace(/^./u, (first) => first.toUpperCase())).join("");
    let name = `${base}Tables`.replace(/^\p{Nd}/u, "_$&");
    while (names.has(name)) name += "_";
    names.add(name);
    return interfaceOf(name, columns).join("\n");
  });
  const columns = [...modules.values()].flat();
  const imported = KYSELY_TYPES.filter((name) => columns.some((each) => typeOf(each).startsWith(`${name}<`)));
  const head = [
    imported.length > 0 && `import type { ${imported.join(", ")} } from "kysely";`,
    columns.some(isJson) && "type Named<Json, Column> = Column extends keyof Json ? Json[Column] : unknown;",
  ];
  return `${[...head.filter(Boolean), ...blocks].join("\n\n") || "export {};"}\n`;
}
