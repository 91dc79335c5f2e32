import { recoverySchemas as schemas } from "../../../shared/api/recovery.js";
import type { HttpRoute } from "../../kernel/define/app-model.js";
import type { AuthProcedures } from "../store/context.js";
import { acceptInvitation, confirmEmail, resetPassword, verifyEmail } from "./flows.js";
import { type LinkForm, linkForm } from "./link-form.js";
import { findLink } from "./links.js";
import { LINKS } from "./mails.js";
import type { LinkKind } from "./table.js";

function routesOf<Input>(
  p: AuthProcedures,
  { kind, ...form }: { kind: LinkKind } & Omit<LinkForm<Input>, "path" | "title" | "open">,
): HttpRoute[] {
  return linkForm(p, {
    ...form,
    path: `/account/${kind}`,
    title: LINKS[kind].action,
    open: async (ctx, token) => (await findLink(ctx, kind, token)).email,
  });
}

/** Where mailed links lead when the app has no frontend of its own, with the console or without it. */
export function linkPages(p: AuthProcedures): HttpRoute[] {
  return [
    ...routesOf(p, {
      kind: "reset-password",
      schema: schemas.resetPassword,
      passwordField: "newPassword",
      act: resetPassword,
      done: "Your password is changed, and you are signed out everywhere. Sign in with the new one.",
    }),
    ...routesOf(p, {
      kind: "verify-email",
      schema: schemas.link,
      act: verifyEmail,
      done: "Your email is verified.",
    }),
    ...routesOf(p, {
      kind: "confirm-email",
      schema: schemas.link,
      act: confirmEmail,
      done: "Your email is changed. Sign in with the new address from now on.",
    }),
    ...routesOf(p, {
      kind: "accept-invitation",
      schema: schemas.acceptInvitation.pick({ token: true, password: true }),
      passwordField: "password",
      act: acceptInvitation,
      done: "Your account is ready. Sign in with your email and password.",
    }),
  ];
}
