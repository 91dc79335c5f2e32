import { createHash } from "node:crypto";
import { appendFile, mkdtemp, open, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import { digestOf, type KeptFile, keptFiles } from "../../../features/uploads/inventory.js";
import type { UploadsDb } from "../../../features/uploads/table.js";
import { StartupError } from "../../../platform/startup-error.js";
import type { UploadStorage } from "../../../platform/storage/storage.js";
import type { Entry } from "./format.js";

async function* checkedContent(
  storage: UploadStorage,
  { id, size, sha256 }: KeptFile,
): AsyncGenerator<Uint8Array> {
  const lost = (how: string): StartupError =>
    new StartupError(
      `The uploaded file ${id} ${how}. Check DATA_DIR and the UPLOADS__ settings, or go without it: --skip-lost-files.`,
    );
  const content = await storage.read(id);
  if (!content) throw lost("is not in storage");
  const hash = createHash("sha256");
  let length = 0;
  for await (const chunk of content) {
    length += chunk.length;
    if (length > Number(size)) throw lost("has changed in storage");
    hash.update(chunk);
    yield chunk;
  }
  if (hash.digest("hex") !== sha256) throw lost("has changed in storage");
}

/** An entry for each file that `db` says is kept. */
export async function* readFiles(
  db: UploadsDb,
  storage: UploadStorage,
  onLost?: (id: string) => void,
): AsyncGenerator<Entry> {
  for await (const file of keptFiles(db)) {
    // An entry that has begun cannot be taken back, so leaving a file out takes a reading beforehand.
    if (onLost && (await digestOf(storage, file.id)) !== file.sha256) onLost(file.id);
    else
      yield { name: `uploads/${file.id}`, size: Number(file.size), content: checkedContent(storage, file) };
  }
}

/** Puts an archive's files in storage, and can take out again those that were not there before. */
export class FileRestorer {
  readonly #db: UploadsDb;
  readonly #storage: UploadStorage;
  /** Holds the list of added files, which may be too long for memory. */
  #folder: string | undefined;

  constructor(db: UploadsDb, storage: UploadStorage) {
    this.#db = db;
    this.#storage = storage;
  }

  async put(id: string, { content }: Entry): Promise<void> {
    // It is there after a restore that was killed, and when the database moves and the files stay.
    const present = await digestOf(this.#storage, id);
    if (present) {
      const same = this.#db
        .selectFrom("mortise_uploads")
        .select("id")
        .where("id", "=", id)
        .where("sha256", "=", present);
      if (await same.executeTakeFirst()) return;
    } else {
      this.#folder ??= await mkdtemp(join(tmpdir(), "mortise-restore-"));
      await appendFile(join(this.#folder, "added"), `${id}\n`);
    }
    await this.#storage.write(id, Readable.from(content, { objectMode: false }));
  }

  async undo(): Promise<void> {
    if (!this.#folder) return;
    for await (const id of (await open(join(this.#folder, "added"), "a+")).readLines({ start: 0 }))
      await this.#storage.remove(id);
  }

  async close(): Promise<void> {
    if (this.#folder) await rm(this.#folder, { recursive: true, force: true });
  }
}
