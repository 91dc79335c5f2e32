import { fileURLToPath } from "node:url";
import { type Kysely, sql } from "kysely";
import { FIRST_USER_TYPE } from "../platform/db/array-types.js";
import { parserFor } from "../platform/db/column-types.js";
import { type DeclaredColumn, declaredColumns } from "./declared-tables.js";

interface StoredColumn {
  column: string;
  type: string;
  /** Of a domain, these are its base type's. */
  typeId: number;
  typeName: string;
  nullable: boolean;
  hasDefault: boolean;
  isView: boolean;
}

/** What the driver makes of each type. Any other stays text. */
const KINDS: Readonly<Record<string, string>> = {
  bool: "boolean",
  int2: "number",
  int4: "number",
  float4: "number",
  float8: "number",
  oid: "number",
  timestamp: "Date",
  timestamptz: "Date",
  bytea: "Buffer",
  interval: "object",
  point: "object",
  circle: "object",
};

/** Undefined for JSON, which may hold anything. */
function kindOf({ typeId, typeName }: StoredColumn): string | undefined {
  if (/^_?jsonb?$/.test(typeName)) return undefined;
  if (!typeName.startsWith("_")) return KINDS[typeName] ?? "string";
  // An array of a built-in type that the driver does not know is left as its text.
  const isParsed = typeId >= FIRST_USER_TYPE || Array.isArray(parserFor(typeId)("{}"));
  return isParsed ? `${KINDS[typeName.slice(1)] ?? "string"}[]` : "string";
}

async function storedColumns<Tables>(db: Kysely<Tables>, table: string): Promise<StoredColumn[]> {
  const quoted = table.split(".").map((part) => `"${part.replaceAll('"', '""')}"`);
  const { rows } = await sql<StoredColumn>`
    select a.attname as column, format_type(a.atttypid, a.atttypmod) as type,
      base.oid as "typeId", base.typname as "typeName", not (a.attnotnull or t.typnotnull) as nullable,
      a.atthasdef or a.attidentity <> '' or t.typdefault is not null as "hasDefault",
      c.relkind in ('v', 'm') as "isView"
    from pg_attribute a
    join pg_class c on c.oid = a.attrelid
    join pg_type t on t.oid = a.atttypid
    join pg_type base on base.oid = coalesce(nullif(t.typbasetype, 0), t.oid)
    where a.attrelid = to_regclass(${quoted.join(".")}) and a.attnum > 0 and not a.attisdropped
    order by a.attnum`.execute(db);
  return rows;
}

function* differences(declared: DeclaredColumn, stored: StoredColumn | undefined): Generator<string> {
  if (!stored) return yield "is in the type, and not in the database";
  const kind = kindOf(stored);
  if (kind && declared.kinds.some((each) => each !== kind)) {
    yield `is ${stored.type}, which is read as ${kind}, and its type says ${declared.text}`;
  }
  // The database does not know which of a view's columns can be null.
  if (stored.isView) return;
  if (declared.takesList && /^jsonb?$/.test(stored.typeName)) {
    yield `is ${stored.type}, and its type lets an insert give an array, which is not sent as JSON. Use JSONColumnType`;
  }
  if (stored.nullable && declared.nullable === false) yield "may be null, and its type does not say so";
  if (!stored.nullable && declared.nullable) yield "is never null, and its type allows null";
  if (declared.optional && !stored.nullable && !stored.hasDefault) {
    yield "has no default, and its type lets an insert leave it out";
  }
}

/**
 * Compares the migrated database with each `tables<T>()` in `file` and the files that it imports: names, the
 * types that are read back, nulls and defaults. It gives the tables that it checked, and needs `typescript`.
 *
 * @throws With every difference, one on each line.
 *
 * It does not look inside JSON, or at the values of a union of strings. It uses the project's TypeScript 5 or 6;
 * beside version 7, install `@typescript/typescript6`.
 *
 * @example
 * await checkTableTypes(server.db, "app.ts");
 */
export async function checkTableTypes<Tables>(db: Kysely<Tables>, file: string | URL): Promise<string[]> {
  const all = declaredColumns(file instanceof URL ? fileURLToPath(file) : file);
  const tables = [...new Set(all.map(({ table }) => table))].sort();
  const found = new Set<string>();
  for (const table of tables) {
    const declared = all.filter((each) => each.table === table);
    const stored = await storedColumns(db, table);
    if (stored.length === 0) {
      found.add(`${table} is in the types, and not in the database`);
      continue;
    }
    for (const each of declared) {
      const match = stored.find(({ column }) => column === each.column);
      for (const text of differences(each, match)) found.add(`${table}.${each.column} ${text}`);
    }
    for (const { column } of stored) {
      if (declared.some((each) => each.column === column)) continue;
      found.add(`${table}.${column} is in the database, and not in the type`);
    }
  }
  if (found.size === 0) return tables;
  throw new Error(["The table types differ from the database:", ...found].join("\n  "));
}
