import { AppError } from "../../../shared/errors.js";
import { invalidInput } from "../../../shared/invalid-input.js";
import { audit } from "../../features/audit/audit.js";
import type { User, UserRecord } from "../../kernel/identity/user.js";
import { newId } from "../../platform/db/ids.js";
import { hashSecret, newSecret } from "../../platform/secrets.js";
import { batchedReads } from "../store/batched-reads.js";
import type { AuthContext } from "../store/context.js";
import { isStale, noteUse } from "../store/last-use.js";
import { type ApiKeyRecord, type AuthDb, JOINED_USER_COLUMNS } from "../store/tables.js";
import { holdCaller } from "../users/reauthenticate.js";

/** Tells a key from an access token, and lets a secret scanner find one that has leaked. */
export const KEY_MARK = "mortise_";

export const KEY_COLUMNS = [
  "id",
  "name",
  "prefix",
  "scopes",
  "createdAt",
  "lastUsedAt",
  "expiresAt",
] as const;

const PREFIX_LENGTH = KEY_MARK.length + 6;
const MAX_KEYS = 100;

interface NewKey {
  name: string;
  scopes: string[];
  expiresAt?: string | null | undefined;
}

export async function createKey(
  ctx: AuthContext,
  owner: UserRecord,
  { name, scopes, expiresAt: expiry }: NewKey,
): Promise<ApiKeyRecord & { key: string }> {
  const createdAt = ctx.now();
  const expiresAt = expiry ? new Date(expiry) : null;
  if (expiresAt && expiresAt <= createdAt)
    throw invalidInput([{ path: "expiresAt", code: "too_small", message: "Must be in the future" }]);
  if (expiresAt && expiresAt.getUTCFullYear() > 9999)
    throw invalidInput([{ path: "expiresAt", code: "too_big", message: "Must be before the year 10000" }]);
  const beyond = scopes.find((scope) => !ctx.app.roles.permissionsOf(owner.role).has(scope));
  if (beyond) throw new AppError("forbidden", `Your role lacks ${beyond}, so your key cannot have it.`);

  await holdCaller(ctx);
  const held = await ctx.db.selectFrom("auth_api_keys").select("id").where("userId", "=", owner.id).execute();
  if (held.length >= MAX_KEYS) throw new AppError("conflict", `You have ${MAX_KEYS} keys. Revoke one first.`);

  const key = KEY_MARK + newSecret();
  const stored = { keyHash: hashSecret(key), prefix: key.slice(0, PREFIX_LENGTH) };
  const created = await ctx.db
    .insertInto("auth_api_keys")
    .values({ id: newId(), userId: owner.id, name, scopes, createdAt, expiresAt, ...stored })
    .returning(KEY_COLUMNS)
    .executeTakeFirstOrThrow();
  await audit(ctx, "api_key.created", { details: { keyId: created.id, scopes } });
  return { ...created, key };
}

const readKey = batchedReads("key.keyHash", (db, matches) =>
  db
    .selectFrom("auth_api_keys as key")
    .innerJoin("users", "users.id", "key.userId")
    .select(["key.keyHash as hash", "key.id as keyId", "key.scopes", "key.expiresAt", "key.lastUsedAt"])
    .select(JOINED_USER_COLUMNS)
    .where(matches)
    .where("users.active", "=", true)
    .execute(),
);

/** The key's owner and scopes, in one query, if it still stands and its owner is active. */
export async function validateKey(
  db: AuthDb,
  keyHash: string,
  now: Date,
): Promise<{ user: User; scopes: string[] } | undefined> {
  const row = await readKey(db, keyHash);
  if (!row) return undefined;
  const { hash, keyId, scopes, expiresAt, lastUsedAt, ...user } = row;
  if (expiresAt && expiresAt <= now) return undefined;
  if (isStale(lastUsedAt, now))
    await noteUse(db, "auth_api_keys", { id: keyId, userId: user.id }, { lastUsedAt: now });
  return { user, scopes };
}
