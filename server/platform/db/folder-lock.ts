import { closeSync, mkdirSync, openSync } from "node:fs";
import { join } from "node:path";
import { StartupError } from "../startup-error.js";

export class FolderInUse extends StartupError {}

/**
 * Takes `folder` for this process and gives the function that frees it. The lock is the operating
 * system's, so it ends with the process however that ends, and holds between containers on one volume.
 */
export async function lockFolder(folder: string): Promise<() => void> {
  const { tryLock } = await import("fs-native-extensions").catch((cause) => {
    throw new StartupError(
      "The embedded database cannot lock its folder on this platform (it needs glibc on Linux). Set DATABASE_URL.",
      { cause },
    );
  });
  let file: number;
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    file = openSync(join(folder, "lock"), "a+", 0o600);
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    throw new StartupError(`Cannot write to the data folder ${folder} (${code}). Check DATA_DIR.`, { cause });
  }
  if (tryLock(file)) return () => closeSync(file);
  closeSync(file);
  throw new FolderInUse(
    `Another process is using the embedded database in ${folder}. Stop the server first, or set another DATA_DIR.`,
  );
}
