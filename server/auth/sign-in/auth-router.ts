import { z } from "zod";
import { accountSchemas as schemas } from "../../../shared/api/accounts.js";
import { AppError } from "../../../shared/errors.js";
import { audit } from "../../features/audit/audit.js";
import { DEFAULT_ROLE } from "../../kernel/identity/roles.js";
import { hashNewPassword } from "../passwords/passwords.js";
import { endSession } from "../sessions/sessions.js";
import type { AuthProcedures } from "../store/context.js";
import { authErrors, SIGN_IN_ERRORS } from "../store/errors.js";
import type { ScopeSchemas } from "../store/scopes.js";
import { refreshTokens, startTokenSession } from "../tokens/token-pairs.js";
import { createUser } from "../users/users.js";
import { checkCredentials, clearSessionCookie, startCookieSession } from "./sign-in.js";

/** `auth.*`: getting and giving up credentials. */
export function authRouter(p: AuthProcedures, user: typeof schemas.user, scopes: ScopeSchemas) {
  return {
    register: p.public
      .meta({
        summary: "Create an account",
        route: { method: "POST", path: "/auth/register", status: 201 },
        rateLimit: { max: 20, seconds: 3600, by: "address" },
      })
      .errors(authErrors.registration_closed)
      .input(schemas.register)
      .output(user)
      .mutation(async ({ ctx, input: { password, ...profile } }) => {
        if (ctx.settings.auth.registration === "closed")
          throw new AppError(
            authErrors.registration_closed,
            "Registration is closed. Ask an admin to invite you.",
          );
        const passwordHash = await hashNewPassword(ctx, password);
        return createUser(ctx, { ...profile, role: DEFAULT_ROLE, passwordHash });
      }),

    login: p.public
      .meta({
        summary: "Sign in with a session cookie",
        route: { method: "POST", path: "/auth/login" },
        setsCookie: true,
        givesSecrets: true,
      })
      .errors(...SIGN_IN_ERRORS)
      .input(schemas.signIn)
      .output(user)
      .mutation(async ({ ctx, input }) => {
        const found = await checkCredentials(ctx, input);
        await startCookieSession(ctx, found.id);
        return found;
      }),

    token: p.public
      .meta({
        summary: "Sign in with tokens",
        route: { method: "POST", path: "/auth/token" },
        givesSecrets: true,
      })
      .errors(...SIGN_IN_ERRORS)
      .input(schemas.signIn.extend({ scopes: scopes.asked.optional() }))
      .output(schemas.tokens)
      .mutation(async ({ ctx, input }) =>
        startTokenSession(ctx, (await checkCredentials(ctx, input)).id, input.scopes),
      ),

    refresh: p.public
      .meta({
        summary: "Exchange a refresh token for a new pair",
        route: { method: "POST", path: "/auth/refresh" },
        givesSecrets: true,
      })
      .input(schemas.refresh)
      .output(schemas.tokens)
      .mutation(({ ctx, input }) => refreshTokens(ctx, input.refreshToken)),

    logout: p.signedIn
      .meta({ summary: "End this session", route: { method: "POST", path: "/auth/logout" } })
      .output(z.void())
      .mutation(async ({ ctx }) => {
        if (ctx.caller.sessionId) await endSession(ctx.db, ctx.caller.sessionId);
        await audit(ctx, "auth.signed_out");
        clearSessionCookie(ctx);
      }),
  };
}
