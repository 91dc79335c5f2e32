import { z } from "zod";
import type { accountSchemas } from "../../../shared/api/accounts.js";
import { passwordHashOf } from "../passwords/passwords.js";
import type { AuthContext, AuthProcedures } from "../store/context.js";
import type { ScopeSchemas } from "../store/scopes.js";

/** `auth.status`: what a frontend must know to choose what it shows. A stranger gets an answer too. */
export function statusProcedure(p: AuthProcedures, user: typeof accountSchemas.user, scopes: ScopeSchemas) {
  return p.optional
    .meta({
      summary: "Get the caller, if any, and what they may do",
      route: { method: "GET", path: "/auth/status" },
    })
    .output(
      z.object({
        user: user.nullable(),
        roles: z.array(z.string()).describe("The user's role, and those that it includes."),
        permissions: scopes.shown,
        hasPassword: z.boolean(),
        registration: z.enum(["open", "closed"]),
        title: z.string().describe("The app's name."),
      }),
    )
    .query(async ({ ctx }) => {
      const { caller, app, db, settings }: AuthContext = ctx;
      return {
        user: caller?.user ?? null,
        roles: app.roles.names.filter((role) => caller?.is(role)),
        permissions: app.roles.permissions.filter((permission) => caller?.can(permission)),
        hasPassword: Boolean(caller && (await passwordHashOf(db, caller.user.id))),
        registration: settings.auth.registration,
        title: app.title,
      };
    });
}
