import type { z } from "zod";
import { AppError } from "../../../shared/errors.js";
import { fromIssues, invalidInput } from "../../../shared/invalid-input.js";
import type { FieldError } from "../../../shared/problem.js";
import { endPage, page } from "../../api/pages/page.js";
import type { HttpRoute } from "../../kernel/define/app-model.js";
import { type Html, html } from "../../platform/html.js";
import type { AuthContext, AuthProcedures } from "../store/context.js";
import { recoveryErrors } from "./context.js";

export interface LinkForm<Input> {
  path: `/${string}`;
  title: string;
  schema: z.ZodType<Input>;
  /** The input's key for a password, if the form asks for one. */
  passwordField?: keyof Input & string;
  /** Whether it asks for a username too, in an app that requires one. */
  asksUsername?: boolean;
  setsCookie?: boolean;
  /** Where the last page leads, if not to `RECOVERY__CONTINUE_URL`. */
  onward?(ctx: AuthContext): string | undefined;
  /** Refuses a dead link. Gives the email that it is for, or nothing if the form is to ask for one. */
  open(ctx: AuthContext, token: string): Promise<string | undefined>;
  act(ctx: AuthContext, input: Input): Promise<unknown>;
  done: string;
}

function field(
  name: string,
  label: string,
  attributes: Html,
  errors: readonly FieldError[],
  hint = "",
): Html {
  const mistakes = errors.filter(({ path }) => path === name).map(({ message }) => message);
  const note = mistakes.length > 0 ? html`role="alert">${mistakes.join(". ")}` : html`>${hint}`;
  return html`<label for="${name}">${label}</label>
<input id="${name}" aria-describedby="${name}-note" aria-invalid="${String(mistakes.length > 0)}" ${attributes}>
<small id="${name}-note" ${note}</small>`;
}

/** The page that a one-time link opens, and the route of its form. Opening the page uses nothing up. */
export function linkForm<Input>(p: AuthProcedures, link: LinkForm<Input>): HttpRoute[] {
  const { path, title, passwordField, setsCookie } = link;

  function form(
    ctx: AuthContext,
    given: URLSearchParams,
    known: string | undefined,
    errors: readonly FieldError[] = [],
  ): Response {
    const token = given.get("token") ?? "";
    const email = known
      ? html`value="${known}" readonly`
      : html`name="email" value="${given.get("email") ?? ""}" required autofocus`;
    const password = html`type="password" name="${passwordField ?? ""}" autocomplete="new-password" required autofocus`;
    const { passwords, passwordMinLength, requireUsername } = ctx.settings.auth;
    const username = html`name="username" value="${given.get("username") ?? ""}" autocomplete="nickname" required`;
    const content = html`<form method="post" action="${path.slice(path.lastIndexOf("/") + 1)}">
<input type="hidden" name="token" value="${token}">
${field("email", "Email", html`type="email" autocomplete="username" ${email}`, errors)}
${link.asksUsername && requireUsername ? field("username", "Username", username, errors) : ""}
${passwordField && passwords ? field(passwordField, "New password", password, errors, `At least ${passwordMinLength} characters.`) : ""}
<button>${title}</button>
</form>`;
    return page(ctx, title, content, errors.length > 0 ? 422 : 200);
  }

  /** A refusal's page is thrown, which rolls back whatever was written before it. */
  async function submit(
    ctx: AuthContext,
    given: URLSearchParams,
    known: string | undefined,
  ): Promise<Response> {
    try {
      const parsed = link.schema.safeParse(Object.fromEntries(given));
      if (!parsed.success) throw invalidInput(fromIssues(parsed.error.issues));
      await link.act(ctx, parsed.data);
      return endPage(ctx, "Done", link.done, 200, link.onward?.(ctx));
    } catch (error) {
      if (!(error instanceof AppError)) throw error;
      const paths = error.errors.map(({ path }) => path);
      // The link's own email is taken, which nothing typed into the form can mend.
      if (paths.includes("email") && !given.has("email"))
        throw endPage(ctx, title, error.message, error.status);
      if (!paths.some((path) => [passwordField, "token", "email", "username"].includes(path))) throw error;
      throw form(ctx, given, known, error.errors);
    }
  }

  async function ifAlive(
    ctx: AuthContext,
    given: URLSearchParams,
    answer: typeof form | typeof submit,
  ): Promise<Response> {
    try {
      return await answer(ctx, given, await link.open(ctx, given.get("token") ?? ""));
    } catch (error) {
      if (!(error instanceof AppError && error.code === recoveryErrors.invalid_link.code)) throw error;
      throw endPage(ctx, title, error.message, error.status);
    }
  }

  return [
    p.public
      .meta({ summary: `${title}: the page of the link`, unlisted: true })
      .http("GET", path, ({ ctx, query }) => ifAlive(ctx, query, form)),
    p.public
      .meta({ summary: `${title}: the page's form`, unlisted: true, setsCookie, readsCaller: true })
      .http("POST", path, ({ ctx, body }) => ifAlive(ctx, new URLSearchParams(body.toString()), submit)),
  ];
}
