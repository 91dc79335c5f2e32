// The token endpoints of OAuth 2.0, for tools that speak it. They start and end the same sessions as `auth.*`.
import { decodeJwt } from "jose";
import { accountSchemas } from "../../../shared/api/accounts.js";
import { AppError } from "../../../shared/errors.js";
import { decodeText, FORM_TYPE } from "../../api/http/body.js";
import { refuseForeignForm } from "../../api/http/csrf.js";
import { parseUrlEncoded } from "../../api/http/query.js";
import type { HttpRoute } from "../../kernel/define/app-model.js";
import type { ProcedureMeta } from "../../kernel/define/meta.js";
import { assertSafeInput } from "../../kernel/schema/validation.js";
import { KEY_MARK } from "../api-keys/keys.js";
import type { AuthContext, AuthProcedures } from "../store/context.js";
import { refreshTokens, startTokenSession, type TokenPair } from "../tokens/token-pairs.js";
import { revokeToken } from "../users/revocation.js";
import { REVOKE_META, TOKEN_META } from "./oauth-meta.js";
import { checkCredentials } from "./sign-in.js";

export const TOKEN_PATH = "/oauth/token";

type Form = ReadonlyMap<string, string>;

/** An error reply of RFC 6749, section 5.2, whose description may hold only some of ASCII. */
function refusal(error: string, description: string, more: object = {}, init: ResponseInit = {}): Response {
  const error_description = description.replace(/[^ !#-[\]-~]/g, "'");
  return Response.json({ error, error_description, ...more }, { status: 400, ...init });
}

/** Our own `code` goes beside OAuth's, so that a client can tell that a second factor is wanted. */
function inOAuthShape(thrown: unknown): unknown {
  if (!(thrown instanceof AppError) || thrown.code === "internal_error") return thrown;
  const { status, code, message, retryAfter = 1 } = thrown;
  if (status === 401 || status === 403) return refusal("invalid_grant", message, { code });
  if (status !== 429 && status < 500) return refusal("invalid_request", message);
  const headers = { "retry-after": String(Math.max(1, Math.ceil(retryAfter))) };
  return refusal("temporarily_unavailable", message, { code }, { status, headers });
}

function readForm(ctx: AuthContext, body: Buffer): Form {
  if (!ctx.request.headers["content-type"]?.toLowerCase().startsWith(FORM_TYPE))
    throw refusal("invalid_request", `Send the parameters as ${FORM_TYPE}.`);
  // The RFC counts an empty parameter as absent.
  const entries = [...parseUrlEncoded(decodeText(body), "The form")].filter(([, value]) => value !== "");
  const form = new Map(entries);
  if (form.size < entries.length) throw refusal("invalid_request", "A parameter is given more than once.");
  assertSafeInput(Object.fromEntries(form), Number.POSITIVE_INFINITY);
  return form;
}

function required(form: Form, name: string): string {
  const value = form.get(name);
  if (value === undefined) throw refusal("invalid_request", `The parameter ${name} is missing.`);
  return value;
}

const scopesIn = (scope: string | undefined): string[] | undefined =>
  scope === undefined ? undefined : [...new Set(scope.split(" ").filter(Boolean))];

async function passwordGrant(ctx: AuthContext, form: Form): Promise<TokenPair> {
  const credentials = accountSchemas.signIn.safeParse({
    identifier: required(form, "username"),
    password: required(form, "password"),
    code: form.get("code"),
  });
  if (!credentials.success) throw refusal("invalid_grant", "The username, password or code cannot be right.");
  const scopes = scopesIn(form.get("scope"));
  const permissions = ctx.app.roles.scopes;
  if (scopes?.some((scope) => !permissions.includes(scope)))
    throw refusal("invalid_scope", `The scopes are: ${permissions.join(" ")}`);
  return startTokenSession(ctx, await checkCredentials(ctx, credentials.data), scopes);
}

const scopeOf = ({ accessToken }: TokenPair): string | undefined =>
  decodeJwt<{ scope?: string }>(accessToken).scope;

async function refreshGrant(ctx: AuthContext, form: Form): Promise<TokenPair> {
  const tokens = await refreshTokens(ctx, required(form, "refresh_token"));
  const asked = scopesIn(form.get("scope"));
  if (asked && asked.sort().join() !== scopesIn(scopeOf(tokens))?.sort().join())
    throw refusal("invalid_scope", "A session keeps its scopes. Sign in again for others.");
  return tokens;
}

async function grant(ctx: AuthContext, form: Form): Promise<Response> {
  const type = required(form, "grant_type");
  if (type !== "password" && type !== "refresh_token")
    throw refusal("unsupported_grant_type", "The grant types are password and refresh_token.");
  const tokens = await (type === "password" ? passwordGrant : refreshGrant)(ctx, form);
  const reply = {
    access_token: tokens.accessToken,
    token_type: tokens.tokenType,
    expires_in: tokens.expiresIn,
    refresh_token: tokens.refreshToken,
    scope: scopeOf(tokens),
  };
  return Response.json(reply, { headers: { pragma: "no-cache" } });
}

async function revoke(ctx: AuthContext, form: Form): Promise<Response> {
  const token = required(form, "token");
  if (token.startsWith(KEY_MARK))
    throw refusal("unsupported_token_type", "Revoke an API key with apiKeys.revoke.");
  await revokeToken(ctx, token);
  return new Response(null);
}

/** Any client is a public one, so `client_id` and Basic credentials are passed over. */
export function oauthRoutes(p: AuthProcedures): HttpRoute[] {
  const route = (path: `/${string}`, meta: ProcedureMeta, answer: typeof grant): HttpRoute =>
    p.public.meta(meta).http("POST", path, async ({ ctx, body }) => {
      refuseForeignForm(ctx.request.headers, ctx);
      try {
        return await answer(ctx, readForm(ctx, body));
      } catch (error) {
        throw inOAuthShape(error);
      }
    });
  return [route(TOKEN_PATH, TOKEN_META, grant), route("/oauth/revoke", REVOKE_META, revoke)];
}
