import { AppError } from "../../shared/errors.js";
import type { AuthContext } from "./context.js";
import { authErrors } from "./errors.js";
import { holdPassword, upgradeHash, verifyPassword } from "./passwords.js";
import { hasSecondFactor, spendCode } from "./second-factor/factors.js";
import { hashSecret } from "./secrets.js";
import { sessionCookie, sessionCookieName } from "./session-cookie.js";
import { createSession } from "./sessions.js";
import type { UserRecord } from "./tables.js";
import { findByIdentifier, lockUser } from "./users.js";

interface Proof {
  /** How the user proved who they are, for the audit log: "password", or a provider's name. */
  method: string;
  code?: string | undefined;
  /** The hash that a password was checked against, which must still be the user's. */
  passwordHash?: string;
}

function invalidCredentials(): AppError {
  return new AppError("invalid_credentials", "The email, username or password is wrong.");
}

/**
 * Every way of signing in passes here before it starts a session: the user must be active, verified if that is
 * required, and give a code if they have a second factor. With a code, call it with no transaction open.
 */
export async function admitSignIn(ctx: AuthContext, userId: string, proof: Proof): Promise<UserRecord> {
  const { code, passwordHash } = proof;
  const user = await lockUser(ctx.db, userId);
  if (!user?.active || (passwordHash && !(await holdPassword(ctx.db, userId, passwordHash))))
    throw invalidCredentials();
  if (ctx.settings.auth.requireVerifiedEmail && !user.emailVerifiedAt)
    throw new AppError(
      authErrors.email_not_verified,
      "Verify your email first, by the link that was sent to it.",
    );
  if (await hasSecondFactor(ctx.db, userId)) {
    if (code === undefined)
      throw new AppError(
        authErrors.second_factor_required,
        "Send `code` too: one from your authenticator, or a recovery code.",
      );
    if (!(await spendCode(ctx, userId, code))) throw invalidCredentials();
  }
  await ctx.db.updateTable("users").set({ lastSeenAt: ctx.now() }).where("id", "=", userId).execute();
  return user;
}

/** The user that these credentials prove. An unknown user and a wrong password take the same work and answer. */
export async function checkCredentials(
  ctx: AuthContext,
  { identifier, password, code }: { identifier: string; password: string; code?: string | undefined },
): Promise<UserRecord> {
  const found = await findByIdentifier(ctx.directDb, identifier);
  const matches = await verifyPassword(ctx, found?.hash, password);
  const passwordHash =
    matches && found?.hash && found.active && (await upgradeHash(ctx, found.id, found.hash, password));
  if (!found || !passwordHash) throw invalidCredentials();
  return admitSignIn(ctx, found.id, { method: "password", code, passwordHash });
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
  const secret = await createSession(ctx, userId, { kind: "cookie", scopes: null });
  ctx.reply.header("set-cookie", sessionCookie(ctx.publicUrl, secret, ctx.settings.auth.sessionIdleTtl));
}

export function clearSessionCookie(ctx: AuthContext): void {
  if (ctx.caller?.credential === "cookie")
    ctx.reply.header("set-cookie", sessionCookie(ctx.publicUrl, "", 0));
}
