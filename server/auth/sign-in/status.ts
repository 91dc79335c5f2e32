import { z } from "zod";
import { passwordHashOf } from "../passwords/passwords.js";
import type { AuthContext, AuthProcedures } from "../store/context.js";
import type { ScopeSchemas } from "../store/scopes.js";
import type { UserSchema } from "../store/user-schema.js";
import { lacksRequiredFactor } from "../two-factor/required.js";

/** `auth.status`: what a frontend must know to choose what it shows. A stranger gets an answer too. */
export function statusProcedure(p: AuthProcedures, user: UserSchema, scopes: ScopeSchemas) {
  return p.optional
    .meta({
      summary: "Get the caller, if any, and what they may do",
      route: { method: "GET", path: "/auth/status" },
      readsCaller: true,
    })
    .output(
      z.object({
        user: user.nullable(),
        roles: z.array(z.string()).describe("The user's role, and those that it includes."),
        permissions: scopes.shown,
        hasPassword: z.boolean(),
        registration: z.enum(["open", "closed"]),
        mustEnrolSecondFactor: z
          .boolean()
          .describe("Whether the user can do nothing until they have a second factor."),
        passwords: z.boolean().describe("Whether passwords are turned on."),
        emailCode: z.boolean().describe("Whether mailed codes are turned on."),
        passkeys: z.boolean().describe("Whether passkeys are turned on."),
        passwordMinLength: z.int(),
        requireUsername: z.boolean(),
        title: z.string().describe("The app's name."),
      }),
    )
    .query(async ({ ctx }) => {
      const { caller, app, db, settings }: AuthContext = ctx;
      return {
        user: caller?.user ?? null,
        roles: app.roles.names.filter((role) => caller?.is(role)),
        permissions: app.roles.permissions.filter((permission) => caller?.can(permission)),
        hasPassword: Boolean(caller && settings.auth.passwords && (await passwordHashOf(db, caller.user.id))),
        registration: settings.auth.registration,
        mustEnrolSecondFactor: Boolean(caller && (await lacksRequiredFactor(db, ctx, caller))),
        passwords: settings.auth.passwords,
        emailCode: settings.auth.emailCode,
        passkeys: settings.auth.passkeys,
        passwordMinLength: settings.auth.passwordMinLength,
        requireUsername: settings.auth.requireUsername,
        title: app.title,
      };
    });
}
