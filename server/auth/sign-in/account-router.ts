import { z } from "zod";
import { chosenPassword, accountSchemas as schemas } from "../../../shared/api/accounts.js";
import type { ProfileFields } from "../../kernel/identity/profile.js";
import { hashNewPassword } from "../passwords/passwords.js";
import type { AuthProcedures } from "../store/context.js";
import { REAUTHENTICATION_ERRORS } from "../store/errors.js";
import { profileKey, type UserSchema } from "../store/user-schema.js";
import { changePassword } from "../users/change-password.js";
import { reauthenticate } from "../users/reauthenticate.js";
import { deleteUser, updateOwnFields } from "../users/users.js";
import { clearSessionCookie } from "./sign-in.js";

/** `account.*`: the caller's own account. */
export function accountRouter(p: AuthProcedures, user: UserSchema, profile: ProfileFields) {
  return {
    me: p.signedIn
      .meta({ summary: "Get the caller", route: { method: "GET", path: "/account" }, anyScope: true })
      .output(user)
      .query(({ ctx }) => ctx.caller.user),

    update: p.signedIn
      .meta({ summary: "Change the name, username or profile", route: { method: "PATCH", path: "/account" } })
      .input(schemas.update.extend(profileKey(profile, "changes")))
      .output(user)
      .mutation(({ ctx, input }) => updateOwnFields(ctx, ctx.caller.user.id, input)),

    changePassword: p.signedIn
      .meta({
        summary: "Change the password and end every other session",
        route: { method: "POST", path: "/account/password" },
      })
      .errors(...REAUTHENTICATION_ERRORS)
      .input(schemas.changePassword.extend({ newPassword: chosenPassword }))
      .output(z.void())
      .mutation(async ({ ctx, input }) => {
        const given = { path: "currentPassword", password: input.currentPassword };
        const hash = await reauthenticate(ctx, given, () =>
          hashNewPassword(ctx, input.newPassword, "newPassword"),
        );
        await changePassword(ctx, ctx.caller.user, hash);
      }),

    // POST, since a DELETE has no body to keep the password out of the URL.
    delete: p.signedIn
      .meta({
        summary: "Delete the account and all that it owns",
        route: { method: "POST", path: "/account/delete" },
      })
      .errors(...REAUTHENTICATION_ERRORS)
      .input(schemas.delete)
      .output(z.void())
      .mutation(async ({ ctx, input }) => {
        await reauthenticate(ctx, { path: "password", password: input.password });
        await deleteUser(ctx, ctx.caller.user);
        clearSessionCookie(ctx);
      }),
  };
}
