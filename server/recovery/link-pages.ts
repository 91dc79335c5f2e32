import type { z } from "zod";
import { recoverySchemas as schemas } from "../../shared/api/recovery.js";
import { AppError } from "../../shared/errors.js";
import { fromIssues, invalidInput } from "../../shared/invalid-input.js";
import type { AuthContext, AuthProcedures } from "../auth/context.js";
import { html } from "../mail/html.js";
import type { HttpRoute } from "../rpc/procedure.js";
import { recoveryErrors } from "./context.js";
import { acceptInvitation, confirmEmail, resetPassword, verifyEmail } from "./flows.js";
import { findLink } from "./links.js";
import { LINKS } from "./mails.js";
import { page } from "./page.js";
import type { LinkKind } from "./table.js";

interface LinkPage<Input> {
  kind: LinkKind;
  schema: z.ZodType<Input>;
  /** The input's key for a password, if the form asks for one. */
  passwordField?: keyof Input & string;
  act(ctx: AuthContext, input: Input): Promise<unknown>;
  done: string;
}

function routesOf<Input>(p: AuthProcedures, link: LinkPage<Input>): HttpRoute[] {
  const { kind, passwordField } = link;
  const title = LINKS[kind].action;
  const refused = (ctx: AuthContext, { message, status }: AppError): Response =>
    page(ctx.app.title, title, html`<p role="alert">${message}</p>`, status);

  async function form(ctx: AuthContext, token: string, mistakes: string[] = []): Promise<Response> {
    try {
      const { email } = await findLink(ctx, kind, token);
      const password = html`<label>New password
<input type="password" name="${passwordField ?? ""}" autocomplete="new-password" required autofocus></label>`;
      const content = html`${mistakes.map((mistake) => html`<p role="alert">${mistake}</p>`)}
<form method="post" action="${kind}">
<input type="hidden" name="token" value="${token}">
<label>Email <input type="email" value="${email}" autocomplete="username" readonly></label>
${passwordField ? password : ""}
<button>${title}</button>
</form>`;
      return page(ctx.app.title, title, content, mistakes.length > 0 ? 422 : 200);
    } catch (error) {
      if (error instanceof AppError && error.code === recoveryErrors.invalid_link.code)
        return refused(ctx, error);
      throw error;
    }
  }

  async function submit(ctx: AuthContext, fields: URLSearchParams): Promise<Response> {
    try {
      const parsed = link.schema.safeParse(Object.fromEntries(fields));
      if (!parsed.success) throw invalidInput(fromIssues(parsed.error.issues));
      await link.act(ctx, parsed.data);
      return page(ctx.app.title, "Done", html`<p role="status">${link.done}</p>`);
    } catch (error) {
      // Returning a page commits, so only the refusals that come before any write are caught.
      if (!(error instanceof AppError)) throw error;
      const paths = error.errors.map(({ path }) => path);
      if (error.code === recoveryErrors.invalid_link.code || paths.includes("email"))
        return refused(ctx, error);
      if (!paths.some((path) => path === passwordField || path === "token")) throw error;
      return form(
        ctx,
        fields.get("token") ?? "",
        error.errors.map(({ message }) => message),
      );
    }
  }

  return [
    p.public
      .meta({ summary: `${title}: the page of the mailed link` })
      .http("GET", `/account/${kind}`, ({ ctx, query }) => form(ctx, query.get("token") ?? "")),
    p.public
      .meta({ summary: `${title}: the page's form` })
      .http("POST", `/account/${kind}`, ({ ctx, body }) => submit(ctx, new URLSearchParams(body.toString()))),
  ];
}

/** Where mailed links lead when the app has no frontend of its own. Opening a page uses nothing up. */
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
