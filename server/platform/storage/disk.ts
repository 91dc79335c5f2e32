import { access, mkdir, open, rm, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import type { ByteRange, UploadStorage } from "./storage.js";

export interface DiskStorage extends Required<Omit<UploadStorage, "signedUrl">> {
  has(key: string): Promise<boolean>;
}

const unlessMissing = (error: NodeJS.ErrnoException): undefined => {
  if (error.code !== "ENOENT") throw error;
};

/** Makes a folder's list of names durable. Windows cannot open a folder, and has no need to. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform === "win32") return;
  const folder = await open(path);
  await folder.sync().finally(() => folder.close());
}

/** Keeps each file at `<root>/<the key's last two digits>/<key>`, so that no folder grows huge. */
export function diskStorage(folder: string): DiskStorage {
  const root = resolve(folder);
  const pathOf = (key: string): string => {
    if (!/^[\da-f-]{36}$/.test(key)) throw new Error("The key of a stored file must be a UUID.");
    return join(root, key.slice(-2), key);
  };
  const read = (key: string, range?: ByteRange) =>
    open(pathOf(key)).then((file) => file.createReadStream(range), unlessMissing);
  return {
    async write(key, bytes) {
      const path = pathOf(key);
      if (await mkdir(dirname(path), { recursive: true, mode: 0o700 })) await syncFolder(root);
      const file = await open(path, "w", 0o600);
      try {
        await writeFile(file, bytes);
        await file.sync();
      } finally {
        await file.close();
      }
      await syncFolder(dirname(path));
    },
    read,
    readRange: read,
    has: async (key) => (await access(pathOf(key)).then(() => true, unlessMissing)) ?? false,
    remove: (key) => rm(pathOf(key), { force: true }),
  };
}
