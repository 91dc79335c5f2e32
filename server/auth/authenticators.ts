import { AppError } from "../../shared/errors.js";
import type { RequestScope } from "../kernel/call/request-scope.js";
import { type Caller, callerOf } from "../kernel/identity/caller.js";
import { hashSecret } from "../platform/secrets.js";
import { KEY_MARK, validateKey } from "./api-keys/keys.js";
import { sessionCookie, sessionCookieName } from "./sessions/cookie.js";
import { type Session, validateSession } from "./sessions/sessions.js";
import { accessTokens, invalidToken } from "./tokens/access-tokens.js";
import { findUser } from "./users/users.js";

function bySession({ runtime }: RequestScope, { user, kind, id, scopes }: Session): Caller {
  return callerOf(runtime.app.roles, { user, credential: kind, sessionId: id, scopes });
}

async function byKey({ runtime }: RequestScope, key: string): Promise<Caller> {
  const found = await validateKey(runtime.database.db, key, runtime.now());
  if (!found)
    throw new AppError("invalid_token", "The API key is wrong, expired or revoked. Make a new one.");
  return callerOf(runtime.app.roles, { ...found, credential: "apiKey", sessionId: null });
}

async function byBearer(scope: RequestScope, token: string): Promise<Caller> {
  if (token.startsWith(KEY_MARK)) return byKey(scope, token);
  const { database, services } = scope.runtime;
  const secretHash = await (await services.use(accessTokens)).verify(token);
  const session = await validateSession(database.db, scope.runtime, "token", secretHash);
  if (!session) throw invalidToken();
  return bySession(scope, session);
}

/** A browser keeps sending a cookie whose session has ended, so a dead one counts as none. */
async function byCookie(scope: RequestScope): Promise<Caller | null> {
  const { database, settings, publicUrl } = scope.runtime;
  const secret = scope.request.cookie(sessionCookieName(publicUrl));
  const session = secret && (await validateSession(database.db, scope.runtime, "cookie", hashSecret(secret)));
  if (!session) return null;
  if (session.renewed)
    scope.replyHeaders.push(["set-cookie", sessionCookie(publicUrl, secret, settings.auth.sessionIdleTtl)]);
  return bySession(scope, session);
}

async function byUserId({ runtime }: RequestScope, id: string): Promise<Caller> {
  const user = await findUser(runtime.database.db, id);
  if (!user?.active) throw new AppError("unauthenticated", "No active user has this id.");
  return callerOf(runtime.app.roles, { user, credential: "process", sessionId: null, scopes: null });
}

/** Finds who is calling. A key wins over a bearer token, and that over the cookie. Other schemes belong to a proxy. */
export function identify(scope: RequestScope): Promise<Caller | null> {
  if (scope.actingUserId !== undefined) return byUserId(scope, scope.actingUserId);
  const key = scope.request.headers["x-api-key"];
  if (key !== undefined) return byKey(scope, String(key));
  const bearer = /^bearer(?: +(.*))?$/i.exec(scope.request.headers.authorization ?? "");
  return bearer ? byBearer(scope, bearer[1] ?? "") : byCookie(scope);
}
