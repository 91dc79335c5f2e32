// A refresh token is `<session secret>.<generation>.<HMAC of both>`. Its successor can be derived, so two
// tabs can be given the same one, and any older token is recognised with no list of used ones.
import type { z } from "zod";
import type { accountSchemas } from "../../shared/api/accounts.js";
import { accessTokens, invalidToken } from "./access-tokens.js";
import type { AuthContext } from "./context.js";
import { hashSecret } from "./secrets.js";
import { createSession, endSession, validateSession } from "./sessions.js";

const PURPOSE = "auth.refreshToken";
const SHAPE = /^(?<signed>(?<secret>[\w-]{43})\.(?<generation>\d{1,9}))\.(?<signature>[\w-]{43})$/;

export type TokenPair = z.output<typeof accountSchemas.tokens>;

/** Puts `generation` in force and gives its pair. `refreshedAt` is when the one before it was replaced. */
async function issue(
  ctx: AuthContext,
  userId: string,
  secret: string,
  generation: number,
  refreshedAt: Date | null,
): Promise<TokenPair> {
  const secretHash = hashSecret(secret);
  const signed = `${secret}.${generation}`;
  const refreshToken = `${signed}.${ctx.vault.sign(PURPOSE, signed)}`;
  await ctx.db
    .updateTable("auth_sessions")
    .set({ generation, refreshedAt, refreshHash: hashSecret(refreshToken) })
    .where("secretHash", "=", secretHash)
    .execute();
  const accessToken = await (await ctx.use(accessTokens)).sign(ctx.db, userId, secretHash);
  return { accessToken, refreshToken, tokenType: "Bearer", expiresIn: ctx.settings.auth.accessTokenTtl };
}

export async function startTokenSession(ctx: AuthContext, userId: string): Promise<TokenPair> {
  const secret = await createSession(ctx.db, ctx.settings, userId, { kind: "token" });
  return issue(ctx, userId, secret, 0, null);
}

/** Replaces a refresh token. One that was replaced before the grace period has been copied, and ends its session. */
export async function refreshTokens(ctx: AuthContext, token: string): Promise<TokenPair> {
  const { signed, secret, generation, signature } = SHAPE.exec(token)?.groups ?? {};
  if (!signed || !secret || !signature) throw invalidToken();
  const secretHash = hashSecret(secret);
  const stored = await ctx.db
    .selectFrom("auth_sessions")
    .select(["generation", "refreshHash", "refreshedAt"])
    .where("secretHash", "=", secretHash)
    .forUpdate()
    .executeTakeFirst();
  // The stored hash keeps the token in force good after a change of SECRET_KEY.
  const genuine = stored?.refreshHash === hashSecret(token) || ctx.vault.verify(PURPOSE, signed, signature);
  const session = stored && genuine && (await validateSession(ctx.db, ctx.settings, "token", secretHash));
  if (!stored || !session) throw invalidToken();

  const now = ctx.now();
  const behind = stored.generation - Number(generation);
  if (behind === 0) return issue(ctx, session.user.id, secret, stored.generation + 1, now);
  const graceEnd = (stored.refreshedAt?.getTime() ?? 0) + ctx.settings.auth.refreshGrace * 1000;
  if (behind === 1 && now.getTime() < graceEnd)
    return issue(ctx, session.user.id, secret, stored.generation, stored.refreshedAt);

  ctx.evenOnFailure((db) => endSession(db, session.id));
  ctx.log.warn(
    { userId: session.user.id, sessionId: session.id },
    "A replaced refresh token was used; its session is ended",
  );
  throw invalidToken();
}
