// Every later version of Mortise must read what this one writes. A backup is a gzipped tar of, in this order:
// - `manifest.json`.
// - `rows/<table>/<n>.jsonl`: a run of rows of the table at that index in the manifest's `tables`. Each line is a list
//   with null or PostgreSQL's own text for each column that is not generated, with ISO dates, UTC, `postgres`
//   intervals, hexadecimal `bytea` and floats in full.
// - `uploads/<id>`: the bytes of the file with that id in `mortise_uploads`.
// - `checksum`: SHA-256 in hexadecimal and a line feed, of each earlier entry's `entryHeading` and content.
import { z } from "zod";

export const FORMAT = "mortise-backup";
export const VERSION = 2;

export const MANIFEST_ENTRY = "manifest.json";
export const CHECKSUM_ENTRY = "checksum";
export const ROWS_ENTRY = /^rows\/(\d+)\/\d+\.jsonl$/;
export const UPLOAD_ENTRY = /^uploads\/([\da-f-]{36})$/;

/** The schema is null for the connection's own, so that a backup can move to one with another name. */
const relation = z.object({ schema: z.string().nullable(), name: z.string() });

/** An object of the database, such as a table, a column or an index, as SQL. */
const definition = z.object({
  kind: z.string(),
  name: z.string(),
  /** The table, view or sequence that it is or belongs to. A partition belongs to its table. */
  relation: z.string().nullable(),
  create: z.string(),
  /** Changes another version of the object into this one. */
  alter: z.string().nullable(),
  drop: z.string().nullable(),
  /** What tells two versions of it apart, where `create` says too much. */
  signature: z.string().nullable(),
});

export const manifestSchema = z.object({
  format: z.literal(FORMAT),
  version: z.literal([1, VERSION]),
  createdAt: z.iso.datetime(),
  /** A value from the database that only its SECRET_KEY decrypts. */
  keyCheck: z.object({ purpose: z.string(), value: z.string() }).nullable(),
  migrations: z.array(z.object({ module: z.string(), name: z.string() })),
  tables: z.array(relation.extend({ columns: z.array(z.object({ name: z.string(), type: z.string() })) })),
  sequences: z.array(relation.extend({ value: z.string(), called: z.boolean() })),
  /** Version 1 has none of these. */
  definitions: z.array(definition).optional(),
  excluded: z.array(z.string()).optional(),
  /** The modules in the history that the app no longer had. Their tables can be made from the definitions. */
  removedModules: z.array(z.string()).optional(),
});

export type Manifest = z.output<typeof manifestSchema> & {
  /** Not stored: the time of each migration by its full name, which `checkArchive` takes from the history's rows. */
  appliedAt?: Map<string, string>;
};
export type Definition = z.output<typeof definition>;
export type Relation = z.output<typeof relation>;

export interface Entry {
  name: string;
  size: number;
  content: AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

/** What a backup holds. */
export interface Totals {
  rows: number;
  files: number;
}

export function textEntry(name: string, text: string): Entry {
  const bytes = Buffer.from(text);
  return { name, size: bytes.length, content: [bytes] };
}

/** What goes into the checksum before an entry's content. */
export function entryHeading({ name, size }: Omit<Entry, "content">): string {
  return `${name} ${size}\n`;
}
