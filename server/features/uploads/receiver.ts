import { createHash } from "node:crypto";
import { AppError, type ErrorCode } from "../../../shared/errors.js";
import { invalidInput } from "../../../shared/invalid-input.js";
import type { FileSink } from "../../kernel/define/file-sink.js";
import type { Scope } from "../../kernel/define/scope.js";
import type { FileField } from "../../kernel/schema/file-fields.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import { newId } from "../../platform/db/ids.js";
import type { UploadStorage } from "../../platform/storage/storage.js";
import { isAmong, mediaTypeFrom, TextCheck } from "./media-type.js";
import { removeOrphans, removeReleased } from "./orphans.js";
import { ReceivedFile, readStored } from "./received-file.js";
import type { UploadSettings } from "./settings.js";
import { storageService } from "./storage-service.js";
import type { UploadsDb } from "./table.js";

const MAX_NAME_LENGTH = 255;
// How long a handler has to keep a file, after the time that its request may take to arrive.
const HANDLER_SECONDS = 3600;
// The last is Postgres's disk_full: the embedded database is on the same disk.
const NO_ROOM = new Set(["ENOSPC", "EDQUOT", "EFBIG", "53100"]);

/** Without folders, control characters, and the marks that make "gpj.exe" read as "exe.jpg". */
function cleanName(given: string, path: string): string {
  const name = given
    .slice(Math.max(given.lastIndexOf("/"), given.lastIndexOf("\\")) + 1)
    .replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, "")
    .toWellFormed();
  if ([...name].length > MAX_NAME_LENGTH)
    throw invalidInput([
      { path, code: "too_big", message: `The name must be at most ${MAX_NAME_LENGTH} characters` },
    ]);
  return /^[\s.]*$/.test(name) ? "file" : name;
}

function refusal(kind: ErrorCode, path: string, code: string, message: string): AppError {
  return new AppError(kind, `${path}: ${message}`, { errors: [{ path, code, message }] });
}

/** Takes the files of one call into storage, and removes those that are not kept when its request ends. */
export class UploadReceiver implements FileSink {
  readonly #scope: Scope;
  readonly #db: UploadsDb;
  readonly #settings: CoreSettings & UploadSettings;
  readonly #counts = new Map<string, number>();
  /** By id. One that is still arriving, or was refused, has no file. */
  readonly #files = new Map<string, ReceivedFile | undefined>();

  constructor(scope: Scope) {
    this.#scope = scope;
    this.#db = scope.runtime.database.db;
    this.#settings = scope.runtime.settings as CoreSettings & UploadSettings;
    scope.atEnd(() => this.#removeUnkept());
  }

  maxSizeOf(field: FileField): number {
    return field.maxSize ?? this.#settings.uploads.maxSize;
  }

  async take(
    key: string,
    field: FileField,
    givenName: string,
    bytes: AsyncIterable<Uint8Array>,
  ): Promise<ReceivedFile> {
    const index = this.#counts.get(key) ?? 0;
    if (index >= field.maxCount) {
      const message = `Must be at most ${field.maxCount} ${field.maxCount === 1 ? "file" : "files"}`;
      throw invalidInput([{ path: key, code: "too_big", message }]);
    }
    this.#counts.set(key, index + 1);
    const path = field.isList ? `${key}.${index}` : key;
    const name = cleanName(givenName, path);

    const id = newId();
    const storage = await this.#storage();
    const { isText, ...facts } = await this.#store(id, bytes, path, this.maxSizeOf(field)).catch((cause) => {
      if (!NO_ROOM.has(cause?.code)) throw cause;
      throw new AppError("storage_full", "The server has no room left for files. Try again later.", {
        cause,
      });
    });
    const type = await mediaTypeFrom(await readStored(storage, id), isText);
    if (field.types && !isAmong(type, field.types))
      throw refusal(
        "unsupported_media_type",
        path,
        "invalid_value",
        `Must be ${field.types.join(" or ")}, and its content is ${type}`,
      );
    const file = new ReceivedFile(id, storage, { name, type, ...facts });
    this.#files.set(id, file);
    return file;
  }

  #storage(): Promise<UploadStorage> {
    return this.#scope.runtime.services.use(storageService);
  }

  async #store(
    id: string,
    bytes: AsyncIterable<Uint8Array>,
    path: string,
    maxSize: number,
  ): Promise<{ size: number; sha256: string; isText: boolean }> {
    // The row comes before the first byte, so the sweep finds whatever a killed process leaves.
    const seconds = this.#settings.limits.requestTime + HANDLER_SECONDS;
    const heldUntil = new Date(this.#scope.runtime.now().getTime() + seconds * 1000);
    await this.#db.insertInto("mortise_loose_uploads").values({ id, heldUntil }).execute();
    this.#files.set(id, undefined);

    const hash = createHash("sha256");
    let size = 0;
    const text = new TextCheck();
    // Kept aside, since a storage may wrap what its source throws in an error of its own.
    let fault: unknown;
    async function* measured(): AsyncGenerator<Uint8Array> {
      try {
        for await (const chunk of bytes) {
          size += chunk.length;
          if (size > maxSize)
            throw refusal("payload_too_large", path, "too_big", `Must be at most ${maxSize} bytes`);
          text.add(chunk);
          hash.update(chunk);
          yield chunk;
        }
      } catch (error) {
        fault = error;
        throw error;
      }
    }
    await (await this.#storage()).write(id, measured()).catch((error) => Promise.reject(fault ?? error));
    return { size, sha256: hash.digest("hex"), isText: text.isText };
  }

  async #removeUnkept(): Promise<void> {
    const ids = (claimed: boolean): string[] =>
      [...this.#files].flatMap(([id, file]) => (Boolean(file?.claimed) === claimed ? [id] : []));
    try {
      if (this.#files.size === 0) return;
      const storage = await this.#storage();
      // These go without asking the database, which may be down, or waiting for the room that they take.
      await removeOrphans(this.#db, storage, ids(false));
      if (ids(true).length === 0) return;
      const rolledBack = await this.#db
        .updateTable("mortise_loose_uploads")
        .set({ heldUntil: null })
        .where("id", "in", ids(true))
        .executeTakeFirst();
      if (rolledBack.numUpdatedRows > 0) await removeReleased(this.#db, storage, ids(true));
    } catch (err) {
      this.#scope.log.warn({ err }, "An upload that was not kept is left for the sweep");
    }
  }
}
