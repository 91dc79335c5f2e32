import type { Vault } from "../../platform/config/vault.js";
import type { AnyDb } from "../../platform/db/database.js";
import { SIGNING_KEY_PURPOSE } from "./signing-keys.js";

/** One encrypted value of a database, by which a wrong SECRET_KEY is told from the right one. */
export interface KeyCheck {
  purpose: string;
  value: string;
}

export async function keyCheckOf(db: AnyDb): Promise<KeyCheck | null> {
  const key = await db
    .selectFrom("auth_signing_keys")
    .select("privateKey")
    .where("retiredAt", "is", null)
    .executeTakeFirst();
  return key ? { purpose: SIGNING_KEY_PURPOSE, value: key.privateKey } : null;
}

export function fitsKey(check: KeyCheck | null, vault: Vault | undefined): boolean {
  try {
    return !check || vault?.decrypt(check.purpose, check.value) !== undefined;
  } catch {
    return false;
  }
}
