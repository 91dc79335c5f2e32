import { createReadStream } from "node:fs";
import { readdir } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { buffer } from "node:stream/consumers";
import { createGunzip } from "node:zlib";
import type { PGlite } from "@electric-sql/pglite";

/** Whether a statement may need the extensions' files. A wrong yes only costs the time to unpack them. */
export const mentionsExtensions = (sql: string): boolean =>
  /extension/i.test(sql) && /\bcreate\b|pg_available_extension/i.test(sql);

/**
 * Unpacks the extensions that PGlite ships into its file system, which is in memory. Its own `extensions` option
 * works only at the start, when it is not yet known whether a migration will want one.
 */
export async function unpackExtensions(database: PGlite): Promise<void> {
  const { extract } = await import("tar-stream");
  const folder = dirname(createRequire(import.meta.url).resolve("@electric-sql/pglite"));
  for (const name of await readdir(folder)) {
    if (!name.endsWith(".tar.gz")) continue;
    const entries = extract();
    createReadStream(join(folder, name)).pipe(createGunzip()).pipe(entries);
    for await (const entry of entries) {
      const content = await buffer(entry);
      if (entry.header.type === "file")
        database.copyToFS(`${database.Module.WASM_PREFIX}/${entry.header.name}`, content);
    }
  }
}
