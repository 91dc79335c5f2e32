import { randomBytes, randomUUID } from "node:crypto";
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { StartupError } from "../startup-error.js";
import type { CoreSettings } from "./settings.js";
import { Vault } from "./vault.js";

function create(file: string): void {
  // Linking a finished file in means that neither a kill nor a second process can leave half a key.
  const draft = `${file}.${randomUUID()}`;
  writeFileSync(draft, randomBytes(32).toString("hex"), { mode: 0o600, flush: true });
  try {
    linkSync(draft, file);
  } catch (error) {
    if (!existsSync(file)) throw error;
  } finally {
    rmSync(draft);
  }
}

export function secretKeyFile(dataDir: string): string {
  return resolve(dataDir, "secret-key");
}

/** The secret key kept in `dataDir`, made on first use. */
function storedSecretKey(dataDir: string): string {
  const file = secretKeyFile(dataDir);
  let key: string;
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    if (!existsSync(file)) create(file);
    key = readFileSync(file, "utf8").trim();
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    throw new StartupError(
      `Cannot keep a secret key in ${file} (${code}). Check DATA_DIR, or set SECRET_KEY.`,
      { cause },
    );
  }
  if (key.length < 32)
    throw new StartupError(`The secret key in ${file} is damaged. Restore it, or set SECRET_KEY.`);
  return key;
}

export function vaultFor({ secretKey, secretKeyPrevious, dataDir }: CoreSettings): Vault {
  return new Vault(secretKey?.reveal() ?? storedSecretKey(dataDir), secretKeyPrevious?.reveal());
}

/** As `vaultFor`, or undefined where that would make a new secret. */
export function existingVault(settings: CoreSettings): Vault | undefined {
  return settings.secretKey || existsSync(secretKeyFile(settings.dataDir)) ? vaultFor(settings) : undefined;
}
