import { createHash, randomUUID } from "node:crypto";
import { createWriteStream } from "node:fs";
import { open, rename, rm } from "node:fs/promises";
import { dirname } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { type Pack, pack } from "tar-stream";
import { syncFolder } from "../../../platform/storage/disk.js";
import { CHECKSUM_ENTRY, type Entry, entryHeading, textEntry } from "./format.js";

// Most uploads are compressed already, and a higher level gains little on rows.
const GZIP_LEVEL = 3;

async function fill(tar: Pack, entries: AsyncIterable<Entry>): Promise<void> {
  const checksum = createHash("sha256");
  const add = async ({ name, size, content }: Entry): Promise<void> => {
    checksum.update(entryHeading({ name, size }));
    async function* hashed(): AsyncGenerator<Uint8Array> {
      for await (const chunk of content) {
        checksum.update(chunk);
        yield chunk;
      }
    }
    await pipeline(hashed, tar.entry({ name, size, mode: 0o600 }) as unknown as NodeJS.WritableStream);
  };
  for await (const entry of entries) await add(entry);
  await add(textEntry(CHECKSUM_ENTRY, `${checksum.copy().digest("hex")}\n`));
  tar.finalize();
}

/** Writes the entries and their checksum beside `file`, and gives it that name only once it is whole and on disk. */
export async function writeArchive(
  file: string,
  entries: AsyncIterable<Entry>,
  signal?: AbortSignal,
): Promise<void> {
  const partial = `${file}.${randomUUID().slice(0, 8)}.partial`;
  await (await open(partial, "wx", 0o600)).close();
  try {
    const tar = pack();
    const faults: unknown[] = [];
    const stop = (error: Error): void => {
      faults.push(error);
      tar.destroy(error);
    };
    const output = createWriteStream(partial, { flush: true }).on("error", stop);
    const packed = tar as unknown as NodeJS.ReadableStream;
    await Promise.all([
      fill(tar, entries).catch(stop),
      pipeline(packed, createGzip({ level: GZIP_LEVEL }), output, { signal }).catch(stop),
    ]);
    if (faults.length > 0) throw faults[0];
    await rename(partial, file);
    await syncFolder(dirname(file));
  } finally {
    await rm(partial, { force: true });
  }
}
