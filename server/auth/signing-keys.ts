import {
  type CryptoKey,
  calculateJwkThumbprint,
  exportJWK,
  exportPKCS8,
  generateKeyPair,
  importJWK,
  importPKCS8,
  type JWK,
} from "jose";
import { StartupError } from "../app/startup-error.js";
import { UnknownSecretError, type Vault } from "../config/vault.js";
import type { AuthDb } from "./tables.js";

export const ALGORITHM = "ES256";

const PURPOSE = "auth.signingKey";

function currentKey(db: AuthDb) {
  return db.selectFrom("auth_signing_keys").select(["kid", "privateKey"]).where("retiredAt", "is", null);
}

/** Makes the first signing key if there is none, and checks that this server's secret opens it. */
export async function ensureSigningKey(db: AuthDb, vault: Vault): Promise<void> {
  if (!(await currentKey(db).executeTakeFirst())) {
    const pair = await generateKeyPair(ALGORITHM, { extractable: true });
    const publicKey = await exportJWK(pair.publicKey);
    const privateKey = vault.encrypt(PURPOSE, await exportPKCS8(pair.privateKey));
    await db
      .insertInto("auth_signing_keys")
      .values({ kid: await calculateJwkThumbprint(publicKey), publicKey, privateKey })
      .onConflict((conflict) => conflict.doNothing())
      .execute();
  }
  const { privateKey } = await currentKey(db).executeTakeFirstOrThrow();
  try {
    vault.decrypt(PURPOSE, privateKey);
  } catch (cause) {
    if (!(cause instanceof UnknownSecretError)) throw cause;
    throw new StartupError(
      "SECRET_KEY is not the one that this database was made with. Set that one, or set it as SECRET_KEY_PREVIOUS to change it.",
    );
  }
}

/** The keys that verify access tokens, as a JWK set lists them. */
export async function publicKeys(db: AuthDb): Promise<JWK[]> {
  const rows = await db
    .selectFrom("auth_signing_keys")
    .select(["kid", "publicKey"])
    .orderBy("createdAt", "desc")
    .execute();
  return rows.map(({ kid, publicKey }) => ({ ...publicKey, kid, alg: ALGORITHM, use: "sig" }));
}

/** Keeps keys that have been imported. Which key signs is always read from the database. */
export class KeyRing {
  readonly #vault: Vault;
  readonly #verifying = new Map<string, CryptoKey>();
  #signing: { kid: string; key: CryptoKey } | undefined;

  constructor(vault: Vault) {
    this.#vault = vault;
  }

  async signingKey(db: AuthDb): Promise<{ kid: string; key: CryptoKey }> {
    const { kid, privateKey } = await currentKey(db).executeTakeFirstOrThrow();
    if (this.#signing?.kid === kid) return this.#signing;
    this.#signing = { kid, key: await importPKCS8(this.#vault.decrypt(PURPOSE, privateKey), ALGORITHM) };
    return this.#signing;
  }

  async verifyingKey(db: AuthDb, kid: string): Promise<CryptoKey | undefined> {
    if (!this.#verifying.has(kid)) {
      const found = (await publicKeys(db)).find((key) => key.kid === kid);
      if (found) this.#verifying.set(kid, (await importJWK(found)) as CryptoKey);
    }
    return this.#verifying.get(kid);
  }
}
