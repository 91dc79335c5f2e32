// The rules of identify.ts, applied again to the callers of open streams. A new rule belongs in both.
import { decodeJwt } from "jose";
import { sql } from "kysely";
import type { RequestInfo } from "../kernel/define/context.js";
import type { Caller } from "../kernel/identity/caller.js";
import type { AnyDb } from "../platform/db/database.js";
import { hashSecret } from "../platform/secrets.js";
import { oldestLiveStart } from "./sessions/sessions.js";
import type { Clocked } from "./store/context.js";

/** What let a stream in, and so has to stay as it was. */
export interface Credential {
  readonly kind: "session" | "key" | "user";
  /** A session's or a user's id, or a key's hash. */
  readonly id: string;
  readonly role: string;
  /** When an access token ends, in milliseconds. */
  readonly expiresAt?: number;
}

/** The credential of a caller whom the call path has identified by these headers. */
export function credentialOf({ user, credential, sessionId }: Caller, { headers }: RequestInfo): Credential {
  const { role } = user;
  const bearer = headers.authorization?.replace(/^bearer +/i, "") ?? "";
  if (credential === "apiKey")
    return { kind: "key", id: hashSecret(String(headers["x-api-key"] ?? bearer)), role };
  if (sessionId === null) return { kind: "user", id: user.id, role };
  const expiresAt = credential === "token" ? Number(decodeJwt(bearer).exp) * 1000 : undefined;
  return { kind: "session", id: sessionId, role, expiresAt };
}

/** Asks about all of `credentials` in one query, and gives a test of whether one still stands with its role. */
export async function whichStand(
  app: Clocked & { db: AnyDb },
  credentials: readonly Credential[],
): Promise<(credential: Credential) => boolean> {
  const now = app.now();
  const idsOf = (wanted: Credential["kind"]): string[] => [
    ...new Set(credentials.filter(({ kind }) => kind === wanted).map(({ id }) => id)),
  ];
  // A session's idle lifetime goes by the system's clock, as it does for a request.
  const { rows } = await sql<{ id: string; role: string }>`
    select held.id, users.role
    from (
      select id::text, "userId" from auth_sessions
      where id = any(${idsOf("session")}::uuid[])
        and "expiresAt" > ${new Date()} and "createdAt" > ${oldestLiveStart(app)}
      union all
      select "keyHash", "userId" from auth_api_keys
      where "keyHash" = any(${idsOf("key")}::text[]) and ("expiresAt" is null or "expiresAt" > ${now})
      union all
      select id::text, id from unnest(${idsOf("user")}::uuid[]) as id
    ) as held
    join users on users.id = held."userId" and users.active`.execute(app.db);
  const roles = new Map(rows.map(({ id, role }) => [id, role]));
  return ({ id, role, expiresAt = Infinity }) => roles.get(id) === role && expiresAt > now.getTime();
}
