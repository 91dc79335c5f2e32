// A refresh token is `<session secret>.<generation>.<HMAC of both>`. Its successor can be derived, so two
// tabs can be given the same one, and any older token is recognised with no list of used ones.

import type { z } from "zod";
import type { accountSchemas } from "../../../shared/api/accounts.js";
import { audit } from "../../features/audit/audit.js";
import type { User } from "../../kernel/identity/user.js";
import { hashSecret } from "../../platform/secrets.js";
import { createSession, endSession, validateSession } from "../sessions/sessions.js";
import type { AuthContext } from "../store/context.js";
import { accountOptionsOf } from "../store/options.js";
import type { AuthDb } from "../store/tables.js";
import { accessTokens, invalidToken } from "./access-tokens.js";

const PURPOSE = "auth.refreshToken";
const SHAPE = /^(?<signed>(?<secret>[\w-]{43})\.(?<generation>\d{1,9}))\.(?<signature>[\w-]{43})$/;

export type TokenPair = z.output<typeof accountSchemas.tokens>;

/** Gives the pair of `generation`, and makes it the one in force. */
async function issue(
  ctx: AuthContext,
  user: User,
  secret: string,
  generation: number,
  changes: { refreshedAt?: Date; pairUnused?: boolean } = {},
): Promise<TokenPair> {
  const sid = hashSecret(secret);
  const signed = `${secret}.${generation}`;
  const refreshToken = `${signed}.${ctx.vault.sign(PURPOSE, signed)}`;
  const { scopes } = await ctx.db
    .updateTable("auth_sessions")
    .set({ generation, refreshHash: hashSecret(refreshToken), ...changes })
    .where("secretHash", "=", sid)
    .returning("scopes")
    .executeTakeFirstOrThrow();
  const appClaims = await accountOptionsOf(ctx.app).claims?.({ ctx, user: ctx.app.profile.complete(user) });
  const contents = { userId: user.id, sid, generation, scopes, appClaims };
  const accessToken = await (await ctx.use(accessTokens)).sign(ctx.db, contents);
  return { accessToken, refreshToken, tokenType: "Bearer", expiresIn: ctx.settings.auth.accessTokenTtl };
}

/** Notes that the reply of a refresh has arrived, so that the token before it is no longer a retry. */
export async function notePairUsed(db: AuthDb, sessionId: string, generation: number): Promise<void> {
  await db
    .updateTable("auth_sessions")
    .set({ pairUnused: false })
    .where("id", "=", sessionId)
    .where("generation", "=", generation)
    .execute();
}

/** The scopes belong to the session, so no refresh can widen them. */
export async function startTokenSession(
  ctx: AuthContext,
  user: User,
  scopes: string[] | null = null,
): Promise<TokenPair> {
  const secret = await createSession(ctx, user.id, { kind: "token", scopes });
  return issue(ctx, user, secret, 0);
}

interface RefreshToken {
  secret: string;
  secretHash: string;
  /** How often it has been replaced. */
  behind: number;
  stored: { generation: number; refreshedAt: Date | null };
}

/** Reads a refresh token that we gave out, of any generation, and locks its session. */
export async function readRefreshToken(ctx: AuthContext, token: string): Promise<RefreshToken | undefined> {
  const { signed, secret, generation, signature } = SHAPE.exec(token)?.groups ?? {};
  if (!signed || !secret || !signature) return undefined;
  const secretHash = hashSecret(secret);
  const stored = await ctx.db
    .selectFrom("auth_sessions")
    .select(["generation", "refreshHash", "refreshedAt"])
    .where("secretHash", "=", secretHash)
    .forUpdate()
    .executeTakeFirst();
  // The stored hash keeps the token in force good after a change of SECRET_KEY.
  const genuine = stored?.refreshHash === hashSecret(token) || ctx.vault.verify(PURPOSE, signed, signature);
  if (!stored || !genuine) return undefined;
  return { secret, secretHash, behind: stored.generation - Number(generation), stored };
}

/**
 * Replaces a refresh token. The one before it is a retry while its successor is unused, and for the grace period.
 * Any other has been copied, and ends its session.
 */
export async function refreshTokens(ctx: AuthContext, token: string): Promise<TokenPair> {
  const read = await readRefreshToken(ctx, token);
  const session = read && (await validateSession(ctx.db, ctx, "token", read.secretHash));
  if (!read || !session) throw invalidToken();

  const { secret, behind, stored } = read;
  const now = ctx.now();
  if (behind === 0)
    return issue(ctx, session.user, secret, stored.generation + 1, { refreshedAt: now, pairUnused: true });
  const graceEnd = (stored.refreshedAt?.getTime() ?? 0) + ctx.settings.auth.refreshGrace * 1000;
  if (behind === 1 && (session.unusedGeneration !== undefined || now.getTime() < graceEnd))
    return issue(ctx, session.user, secret, stored.generation);

  ctx.evenOnFailure((db) => endSession(db, session.id));
  await audit(ctx, "auth.refresh_reused", {
    userId: session.user.id,
    details: { sessionId: session.id },
    evenOnFailure: true,
  });
  ctx.log.warn(
    { userId: session.user.id, sessionId: session.id },
    "A replaced refresh token was used; its session is ended",
  );
  throw invalidToken();
}
