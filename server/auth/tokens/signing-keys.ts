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
import { sql } from "kysely";
import { audit } from "../../features/audit/audit.js";
import type { Vault } from "../../platform/config/vault.js";
import { StartupError } from "../../platform/startup-error.js";
import type { AuthContext, Clocked } from "../store/context.js";
import type { AuthDb } from "../store/tables.js";

export const ALGORITHM = "ES256";

export const SIGNING_KEY_PURPOSE = "auth.signingKey";

// For clocks that differ, and for a token that was being signed as its key retired.
const LEEWAY_MS = 60_000;
const REREAD_MS = 60_000;

function currentKey(db: AuthDb) {
  return db.selectFrom("auth_signing_keys").select(["kid", "privateKey"]).where("retiredAt", "is", null);
}

/** Adds a key, unless one is in force already. */
async function addKey(db: AuthDb, vault: Vault): Promise<string> {
  const pair = await generateKeyPair(ALGORITHM, { extractable: true });
  const publicKey = await exportJWK(pair.publicKey);
  const kid = await calculateJwkThumbprint(publicKey);
  const privateKey = vault.encrypt(SIGNING_KEY_PURPOSE, await exportPKCS8(pair.privateKey));
  await db
    .insertInto("auth_signing_keys")
    .values({ kid, publicKey, privateKey })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  return kid;
}

/** Retires the key in force and makes the next. Gives its `kid`. */
export async function rotateSigningKey(ctx: AuthContext): Promise<string> {
  // Two rotations take turns, while tokens go on being signed.
  await sql`lock table auth_signing_keys in exclusive mode`.execute(ctx.db);
  await ctx.db
    .updateTable("auth_signing_keys")
    .set({ retiredAt: ctx.now() })
    .where("retiredAt", "is", null)
    .execute();
  const kid = await addKey(ctx.db, ctx.vault);
  await audit(ctx, "signing_key.rotated", { details: { kid } });
  return kid;
}

/** Makes the first signing key if there is none, and checks that this server's secret opens it. */
export async function ensureSigningKey(db: AuthDb, vault: Vault): Promise<void> {
  if (!(await currentKey(db).executeTakeFirst())) await addKey(db, vault);
  const { privateKey } = await currentKey(db).executeTakeFirstOrThrow();
  if (!vault.canDecrypt(privateKey)) {
    throw new StartupError(
      "SECRET_KEY is not the one that this database was made with. Set that one, or set it as SECRET_KEY_PREVIOUS to change it.",
    );
  }
  // A damaged key fails here, and not at the first sign-in.
  vault.decrypt(SIGNING_KEY_PURPOSE, privateKey);
}

/** A key that retired at or before this time has no token left. */
export function oldestPublished({ settings, now }: Clocked): Date {
  return new Date(now().getTime() - settings.auth.accessTokenTtl * 1000 - LEEWAY_MS);
}

/** The keys that verify access tokens, as a JWK set lists them. */
export async function publicKeys(db: AuthDb, app: Clocked): Promise<JWK[]> {
  const rows = await db
    .selectFrom("auth_signing_keys")
    .select(["kid", "publicKey"])
    .where((eb) => eb("retiredAt", "is", null).or("retiredAt", ">", oldestPublished(app)))
    .orderBy("createdAt", "desc")
    .execute();
  return rows.map(({ kid, publicKey }) => ({ ...publicKey, kid, alg: ALGORITHM, use: "sig" }));
}

/** Keeps keys that have been imported. Which key signs is always read from the database. */
export class KeyRing {
  readonly #vault: Vault;
  readonly #verifying = new Map<string, { key: CryptoKey; readAt: number }>();
  #signing: { kid: string; key: CryptoKey } | undefined;

  constructor(vault: Vault) {
    this.#vault = vault;
  }

  async signingKey(db: AuthDb): Promise<{ kid: string; key: CryptoKey }> {
    const { kid, privateKey } = await currentKey(db).executeTakeFirstOrThrow();
    if (this.#signing?.kid === kid) return this.#signing;
    this.#signing = {
      kid,
      key: await importPKCS8(this.#vault.decrypt(SIGNING_KEY_PURPOSE, privateKey), ALGORITHM),
    };
    return this.#signing;
  }

  /** Read again now and then, so that a retired key stops being trusted. */
  async verifyingKey(db: AuthDb, app: Clocked, kid: string): Promise<CryptoKey | undefined> {
    const readAt = app.now().getTime();
    const kept = this.#verifying.get(kid);
    if (kept && readAt - kept.readAt < REREAD_MS) return kept.key;
    const found = (await publicKeys(db, app)).find((key) => key.kid === kid);
    if (!found) return undefined;
    const key = (await importJWK(found)) as CryptoKey;
    this.#verifying.set(kid, { key, readAt });
    return key;
  }
}
