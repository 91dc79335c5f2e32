import { audit } from "../../features/audit/audit.js";
import { nobodyIfRefused } from "../../kernel/call/authorize.js";
import { endOtherSessions } from "../sessions/sessions.js";
import type { AuthContext } from "../store/context.js";
import type { AuthDb } from "../store/tables.js";
import { accessTokens } from "../tokens/access-tokens.js";
import { readRefreshToken } from "../tokens/token-pairs.js";
import { lockUser } from "./users.js";

/** Ends every session and API key of a user. */
export async function endAllCredentials(db: AuthDb, userId: string): Promise<void> {
  // A sign-in or a new key that is under way finishes first, and so is ended too.
  await lockUser(db, userId);
  await endOtherSessions(db, userId, null);
  await db.deleteFrom("auth_api_keys").where("userId", "=", userId).execute();
}

/** Ends the session of a refresh or access token. As RFC 7009 asks, any other text is passed over in silence. */
export async function revokeToken(ctx: AuthContext, token: string): Promise<void> {
  // The access token first: checking one may read a key outside the transaction.
  const secretHash =
    (await (await ctx.use(accessTokens)).verify(token).catch(nobodyIfRefused))?.sid ??
    (await readRefreshToken(ctx, token))?.secretHash;
  if (!secretHash) return;
  const ended = await ctx.db
    .deleteFrom("auth_sessions")
    .where("secretHash", "=", secretHash)
    .returning(["id", "userId"])
    .executeTakeFirst();
  if (ended) await audit(ctx, "session.revoked", { actorId: ended.userId, details: { sessionId: ended.id } });
}
