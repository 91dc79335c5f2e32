import { z } from "zod";
import { accountSchemas } from "../../../shared/api/accounts.js";
import { emailCodeSchemas as schemas } from "../../../shared/api/passwordless.js";
import { coreErrors } from "../../../shared/errors.js";
import { settableLimit } from "../../features/rate-limit/call-limit.js";
import type { AnyModule } from "../../kernel/define/app-model.js";
import type { ProfileFields } from "../../kernel/identity/profile.js";
import type { Roles } from "../../kernel/identity/roles.js";
import { startCookieSession } from "../sign-in/sign-in.js";
import type { AuthProcedures } from "../store/context.js";
import { authErrors, SIGN_IN_ERRORS } from "../store/errors.js";
import { type UserSchema, userSchema } from "../store/user-schema.js";
import { startTokenSession } from "../tokens/token-pairs.js";
import { authorizeCode, requestCode, sendCode } from "./codes.js";

function emailCodeRouter(p: AuthProcedures, user: UserSchema) {
  const finishing = p.public
    .meta({ givesSecrets: true, fallback: true })
    .errors(...SIGN_IN_ERRORS, authErrors.registration_closed, coreErrors.rate_limited)
    .input(schemas.signIn);
  return {
    send: p.public
      .meta({
        summary: "Mail a code that signs in",
        route: { method: "POST", path: "/auth/email-code/send" },
        rateLimit: settableLimit("mailRequest", "address"),
        fallback: true,
      })
      .input(schemas.send)
      .output(z.void())
      .mutation(({ ctx, input }) => requestCode(ctx, input.email)),

    login: finishing
      .meta({
        summary: "Exchange a mailed code for a session cookie",
        route: { method: "POST", path: "/auth/email-code/login" },
        setsCookie: true,
      })
      .output(user)
      .mutation(async ({ ctx, input }) => {
        const proven = await authorizeCode(ctx, input);
        await startCookieSession(ctx, proven.id);
        return proven;
      }),

    token: finishing
      .meta({
        summary: "Exchange a mailed code for tokens",
        route: { method: "POST", path: "/auth/email-code/token" },
      })
      .output(accountSchemas.tokens)
      .mutation(async ({ ctx, input }) => startTokenSession(ctx, await authorizeCode(ctx, input))),
  };
}

/** Signing in with six mailed digits, once `AUTH__EMAIL_CODE` is on. */
export function emailCodeModule(roles: Roles, profile: ProfileFields) {
  return {
    name: "mortise:email-code",
    jobs: [sendCode],
    router: (p: AuthProcedures) => ({ auth: { emailCode: emailCodeRouter(p, userSchema(roles, profile)) } }),
  } satisfies AnyModule;
}
