import { z } from "zod";
import { accountSchemas as schemas } from "../../../shared/api/accounts.js";
import { audit } from "../../features/audit/audit.js";
import { hashNewPassword, setPasswordHash } from "../passwords/passwords.js";
import { endOtherSessions } from "../sessions/sessions.js";
import type { AuthProcedures } from "../store/context.js";
import { REAUTHENTICATION_ERRORS } from "../store/errors.js";
import { reauthenticate } from "../users/reauthenticate.js";
import { deleteUser, updateProfile } from "../users/users.js";
import { clearSessionCookie } from "./sign-in.js";

/** `account.*`: the caller's own account. */
export function accountRouter(p: AuthProcedures, user: typeof schemas.user) {
  return {
    me: p.signedIn
      .meta({ summary: "Get the caller", route: { method: "GET", path: "/account" }, anyScope: true })
      .output(user)
      .query(({ ctx }) => ctx.caller.user),

    update: p.signedIn
      .meta({ summary: "Change the name or username", route: { method: "PATCH", path: "/account" } })
      .input(schemas.update)
      .output(user)
      .mutation(({ ctx, input }) => updateProfile(ctx.db, ctx.caller.user.id, input)),

    changePassword: p.signedIn
      .meta({
        summary: "Change the password and end every other session",
        route: { method: "POST", path: "/account/password" },
      })
      .errors(...REAUTHENTICATION_ERRORS)
      .input(schemas.changePassword)
      .output(z.void())
      .mutation(async ({ ctx, input }) => {
        const {
          user: { id },
          sessionId,
        } = ctx.caller;
        const given = { path: "currentPassword", password: input.currentPassword };
        const hash = await reauthenticate(ctx, given, () =>
          hashNewPassword(ctx, input.newPassword, "newPassword"),
        );
        await setPasswordHash(ctx.db, id, hash);
        await endOtherSessions(ctx.db, id, sessionId);
        await audit(ctx, "password.changed");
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
