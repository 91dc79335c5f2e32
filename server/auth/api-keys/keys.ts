import { AppError } from "../../../shared/errors.js";
import { invalidInput } from "../../../shared/invalid-input.js";
import { audit } from "../../features/audit/audit.js";
import { noSuchOrganization, requireRole } from "../../kernel/call/authorize-member.js";
import { inOrganization } from "../../kernel/call/tenant.js";
import type { Caller } from "../../kernel/identity/caller.js";
import type { UserRecord } from "../../kernel/identity/user.js";
import { newId } from "../../platform/db/ids.js";
import { hashSecret, newSecret } from "../../platform/secrets.js";
import { batchedReads } from "../store/batched-reads.js";
import type { AuthContext } from "../store/context.js";
import { isStale, noteUse } from "../store/last-use.js";
import { hasOrganizations, knownMemberships, memberRoles, membershipsColumn } from "../store/memberships.js";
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
  "organizationId",
] as const;

const PREFIX_LENGTH = KEY_MARK.length + 6;
const MAX_KEYS = 100;

interface NewKey {
  name: string;
  scopes: string[];
  expiresAt?: string | null | undefined;
  organizationId?: string | undefined;
}

/** A key for all of a user's organizations may have any member's permission: each call checks the role there. */
async function refuseScopesBeyond(
  ctx: AuthContext,
  owner: UserRecord,
  { scopes, organizationId }: NewKey,
): Promise<void> {
  const { roles } = ctx.app;
  const ofApp = scopes.filter((scope) => !roles.memberPermissions.has(scope));
  const beyond = ofApp.find((scope) => !roles.permissionsOf(owner.role).has(scope));
  if (beyond) throw new AppError("forbidden", `Your role lacks ${beyond}, so your key cannot have it.`);
  if (!organizationId) return;

  const [role] = hasOrganizations(ctx.app)
    ? await memberRoles(ctx.db, [{ organizationId, userId: owner.id }])
    : [];
  if (!role) throw noSuchOrganization();
  if (ofApp.length > 0) {
    const message = `A key that is bound to an organization cannot have ${ofApp[0]}, which holds outside it`;
    throw invalidInput([{ path: "scopes", code: "invalid_value", message }]);
  }
  for (const [permission, least] of roles.memberPermissions)
    if (scopes.includes(permission)) requireRole(role, { permission, role: least });
}

export async function createKey(
  ctx: AuthContext,
  owner: UserRecord,
  asked: NewKey,
): Promise<ApiKeyRecord & { key: string }> {
  const { name, scopes, expiresAt: expiry, organizationId } = asked;
  const createdAt = ctx.now();
  const expiresAt = expiry ? new Date(expiry) : null;
  if (expiresAt && expiresAt <= createdAt)
    throw invalidInput([{ path: "expiresAt", code: "too_small", message: "Must be in the future" }]);
  if (expiresAt && expiresAt.getUTCFullYear() > 9999)
    throw invalidInput([{ path: "expiresAt", code: "too_big", message: "Must be before the year 10000" }]);
  await refuseScopesBeyond(ctx, owner, asked);

  await holdCaller(ctx);
  const held = await ctx.db.selectFrom("auth_api_keys").select("id").where("userId", "=", owner.id).execute();
  if (held.length >= MAX_KEYS) throw new AppError("conflict", `You have ${MAX_KEYS} keys. Revoke one first.`);

  const key = KEY_MARK + newSecret();
  const stored = { keyHash: hashSecret(key), prefix: key.slice(0, PREFIX_LENGTH) };
  const created = await ctx.db
    .insertInto("auth_api_keys")
    .values({ id: newId(), userId: owner.id, name, scopes, createdAt, expiresAt, organizationId, ...stored })
    .returning(KEY_COLUMNS)
    .executeTakeFirstOrThrow();
  await audit(inOrganization(ctx, created.organizationId), "api_key.created", {
    details: { keyId: created.id, scopes },
  });
  return { ...created, key };
}

const readKey = batchedReads("key.keyHash", (db, matches, withMemberships) =>
  db
    .selectFrom("auth_api_keys as key")
    .innerJoin("users", "users.id", "key.userId")
    .select(["key.keyHash as hash", "key.id as keyId", "key.scopes", "key.expiresAt", "key.lastUsedAt"])
    .select(["key.organizationId", ...JOINED_USER_COLUMNS])
    .$if(withMemberships, (query) => query.select(membershipsColumn))
    .where(matches)
    .where("users.active", "=", true),
);

/** The key's owner and scopes, in one query, if it still stands and its owner is active. */
export async function validateKey(
  db: AuthDb,
  keyHash: string,
  now: Date,
  withMemberships: boolean,
): Promise<Pick<Caller, "user" | "scopes" | "organizationId" | "memberships"> | undefined> {
  const row = await readKey(db, keyHash, withMemberships);
  if (!row) return undefined;
  const { hash, keyId, scopes, expiresAt, lastUsedAt, organizationId, memberships, ...user } = row;
  if (expiresAt && expiresAt <= now) return undefined;
  if (isStale(lastUsedAt, now))
    await noteUse(db, "auth_api_keys", { id: keyId, userId: user.id }, { lastUsedAt: now });
  return {
    user,
    scopes,
    organizationId: organizationId ?? undefined,
    memberships: knownMemberships(memberships),
  };
}
