import { AppError } from "../../shared/errors.js";
import type { AuthContext } from "./context.js";
import { holdPassword, passwordHashOf, verifyPassword } from "./passwords.js";
import { hashSecret } from "./secrets.js";
import { sessionCookie, sessionCookieName } from "./session-cookie.js";
import { createSession } from "./sessions.js";
import type { UserRecord } from "./tables.js";
import { findByIdentifier } from "./users.js";

/** The user that these credentials prove. An unknown user and a wrong password take the same work and answer. */
export async function checkCredentials(
  ctx: AuthContext,
  given: { identifier: string; password: string },
): Promise<UserRecord> {
  const found = await findByIdentifier(ctx.directDb, given.identifier);
  const matches = await verifyPassword(found?.hash, given.password);
  if (!matches || !found?.hash || !found.active || !(await holdPassword(ctx.db, found.id, found.hash))) {
    throw new AppError("invalid_credentials", "The email, username or password is wrong.");
  }
  const { hash: _, ...user } = found;
  return user;
}

/**
 * Checks a signed-in user's password before a sensitive change, with no transaction open. `meanwhile` is
 * further slow work; the transaction opens after it.
 */
export async function confirmPassword<T>(
  ctx: AuthContext,
  userId: string,
  given: { path: string; password: string },
  meanwhile?: () => Promise<T>,
): Promise<T> {
  const hash = await passwordHashOf(ctx.directDb, userId);
  if ((await verifyPassword(hash, given.password)) && hash) {
    const result = await meanwhile?.();
    if (await holdPassword(ctx.db, userId, hash)) return result as T;
  }
  const errors = [{ path: given.path, code: "wrong_password", message: "The password is wrong" }];
  throw new AppError("wrong_password", "The password is wrong.", { errors });
}

/** Signs the browser in, and ends the session that its cookie held before. */
export async function startCookieSession(ctx: AuthContext, userId: string): Promise<void> {
  const replaced = ctx.request.cookie(sessionCookieName(ctx.publicUrl));
  if (replaced) {
    await ctx.db
      .deleteFrom("auth_sessions")
      .where("secretHash", "=", hashSecret(replaced))
      .where("kind", "=", "cookie")
      .execute();
  }
  const secret = await createSession(ctx.db, ctx.settings, userId, { kind: "cookie" });
  ctx.reply.header("set-cookie", sessionCookie(ctx.publicUrl, secret, ctx.settings.auth.sessionIdleTtl));
}

export function clearSessionCookie(ctx: AuthContext): void {
  if (ctx.caller?.credential === "cookie")
    ctx.reply.header("set-cookie", sessionCookie(ctx.publicUrl, "", 0));
}
