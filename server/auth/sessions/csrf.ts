import { AppError } from "../../../shared/errors.js";
import { bearerTokenOf } from "../../api/http/bearer.js";
import { refuseForeignOrigin } from "../../api/http/csrf.js";
import type { Operation } from "../../kernel/define/app-model.js";
import type { Scope } from "../../kernel/define/scope.js";
import type { Steps } from "../../kernel/define/stages.js";
import { accountOptionsOf } from "../store/options.js";
import { sessionCookieName } from "./cookie.js";

const CROSS_SITE =
  "A browser keeps no session cookie for a page on another site, and localhost and 127.0.0.1 are two sites. " +
  "Use one host name for the page and the API, proxy the API, or sign in with auth.token.";

/** A browser drops a SameSite cookie that a script on another site asked for, and tells nobody. */
function refuseDroppedCookie({ request: { headers }, log }: Scope): void {
  if (headers["sec-fetch-site"] !== "cross-site" || headers["sec-fetch-mode"] === "navigate") return;
  log.warn({ origin: headers.origin }, CROSS_SITE);
  // Only a browser says this. A program that passes a visitor's headers on may well keep the cookie.
  if (headers["sec-fetch-dest"] === "empty") throw new AppError("foreign_origin", CROSS_SITE);
}

/** One of the app's authenticators may read a cookie of its own. */
function mayUseOwnCookie({ request: { headers }, runtime }: Scope): boolean {
  if (!headers.cookie || bearerTokenOf(headers, runtime.settings) || "x-api-key" in headers) return false;
  return Boolean(accountOptionsOf(runtime.app).authenticators?.length);
}

/** The step of the call path that keeps other origins from using the session cookie, or setting it. */
export function csrfCheck({ type, meta, access }: Operation): Steps["beforeAccess"] | undefined {
  if (type !== "mutation" || meta.anyOrigin) return undefined;
  return (scope) => {
    const { request, runtime } = scope;
    if (
      meta.setsCookie ||
      request.cookie(sessionCookieName(runtime)) ||
      (access.kind !== "public" && mayUseOwnCookie(scope))
    )
      refuseForeignOrigin(request.headers, runtime);
    if (meta.setsCookie) refuseDroppedCookie(scope);
  };
}
