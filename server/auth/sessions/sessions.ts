// The only file that knows Lucia, which is deprecated upstream. Its types go no further.

import type { Selectable } from "kysely";
import { type Adapter, type DatabaseSession, Lucia, TimeSpan } from "lucia";
import type { KnownMemberships } from "../../kernel/identity/membership.js";
import type { User } from "../../kernel/identity/user.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import { hashSecret, newSecret } from "../../platform/secrets.js";
import { batchedReads } from "../store/batched-reads.js";
import type { AuthContext, Clocked } from "../store/context.js";
import { isStale, noteUse } from "../store/last-use.js";
import { knownMemberships, membershipsColumn } from "../store/memberships.js";
import { type AuthDb, JOINED_USER_COLUMNS, type SessionsTable } from "../store/tables.js";

const MAX_USER_AGENT_LENGTH = 300;

type SessionRow = Selectable<SessionsTable>;
type SessionAttributes = Pick<
  SessionRow,
  "kind" | "scopes" | "userAgent" | "ip" | "createdAt" | "lastUsedAt"
>;

export interface Session extends Omit<SessionAttributes, "userAgent" | "ip"> {
  id: string;
  secretHash: string;
  user: User;
  /** The generation of a token pair that a refresh gave and nobody has used yet. */
  unusedGeneration: number | undefined;
  memberships: KnownMemberships | undefined;
  /** Its life was just extended, so its cookie should be sent again. */
  renewed: boolean;
}

type Found = Omit<Session, "renewed">;

const readSession = batchedReads("session.secretHash", (db, matches, withMemberships) =>
  db
    .selectFrom("auth_sessions as session")
    .innerJoin("users", "users.id", "session.userId")
    .select(["session.secretHash as hash", "session.id as sessionId", "session.kind", "session.scopes"])
    .select(["session.expiresAt", "session.createdAt as startedAt", "session.lastUsedAt"])
    .select(["session.generation", "session.pairUnused"])
    .select(JOINED_USER_COLUMNS)
    .$if(withMemberships, (query) => query.select(membershipsColumn))
    .where(matches)
    .where("users.active", "=", true),
);

/** Each member by name, since a rest pattern is slow, and this runs for every request. */
function userIn(row: User): User {
  const { id, email, name, username, role, active, emailVerifiedAt, lastSeenAt, createdAt, updatedAt } = row;
  return {
    id,
    email,
    name,
    username,
    role,
    active,
    emailVerifiedAt,
    lastSeenAt,
    createdAt,
    updatedAt,
    profile: row.profile,
  };
}

function adapterOn(db: AuthDb, withMemberships: boolean): Adapter {
  const end = async (column: "secretHash" | "userId", value: string): Promise<void> => {
    await db.deleteFrom("auth_sessions").where(column, "=", value).execute();
  };
  return {
    async getSessionAndUser(secretHash) {
      const row = await readSession(db, secretHash, withMemberships);
      if (!row) return [null, null];
      const { expiresAt } = row;
      const user = userIn(row);
      const found: Found = {
        id: row.sessionId,
        secretHash,
        kind: row.kind,
        scopes: row.scopes,
        createdAt: row.startedAt,
        lastUsedAt: row.lastUsedAt,
        user,
        unusedGeneration: row.pairUnused ? row.generation : undefined,
        memberships: knownMemberships(row.memberships),
      };
      return [
        { id: secretHash, userId: user.id, expiresAt, attributes: found },
        { id: user.id, attributes: {} },
      ];
    },
    getUserSessions: async (userId): Promise<DatabaseSession[]> => {
      const rows = await db.selectFrom("auth_sessions").selectAll().where("userId", "=", userId).execute();
      return rows.map((row) => ({ id: row.secretHash, userId, expiresAt: row.expiresAt, attributes: row }));
    },
    async setSession({ id: secretHash, userId, expiresAt, attributes }) {
      const row = { ...(attributes as SessionAttributes), secretHash, userId, expiresAt };
      await db.insertInto("auth_sessions").values(row).execute();
    },
    async updateSessionExpiration(secretHash, expiresAt) {
      await db.updateTable("auth_sessions").set({ expiresAt }).where("secretHash", "=", secretHash).execute();
    },
    deleteSession: (secretHash) => end("secretHash", secretHash),
    deleteUserSessions: (userId) => end("userId", userId),
    async deleteExpiredSessions() {
      await db.deleteFrom("auth_sessions").where("expiresAt", "<=", new Date()).execute();
    },
  };
}

// A handle belongs to one app, so its settings never differ.
const plain = new WeakMap<AuthDb, Lucia>();
const forMembers = new WeakMap<AuthDb, Lucia>();

function luciaOn(db: AuthDb, { auth }: CoreSettings, withMemberships = false): Lucia {
  const instances = withMemberships ? forMembers : plain;
  let lucia = instances.get(db);
  if (!lucia) {
    lucia = new Lucia(adapterOn(db, withMemberships), {
      sessionExpiresIn: new TimeSpan(auth.sessionIdleTtl, "s"),
      getSessionAttributes: (found) => ({ found }),
    });
    instances.set(db, lucia);
  }
  return lucia;
}

/** A session that began at or before this time is past its absolute lifetime. */
export function oldestLiveStart({ settings, now }: Clocked): Date {
  return new Date(now().getTime() - settings.auth.sessionMaxTtl * 1000);
}

/** Starts a session, and gives its secret. Only the secret's hash is stored. */
export async function createSession(
  { db, settings, request, now }: AuthContext,
  userId: string,
  { kind, scopes }: Pick<SessionRow, "kind" | "scopes">,
): Promise<string> {
  const secret = newSecret();
  const userAgent = request.headers["user-agent"]?.slice(0, MAX_USER_AGENT_LENGTH) ?? null;
  const createdAt = now();
  const attributes: SessionAttributes = {
    kind,
    scopes,
    userAgent,
    ip: request.ip,
    createdAt,
    lastUsedAt: createdAt,
  };
  await luciaOn(db, settings).createSession(userId, attributes, { sessionId: hashSecret(secret) });
  return secret;
}

/** The session, in one query, if it still stands and its user is active. Using it extends its idle lifetime. */
export async function validateSession(
  db: AuthDb,
  app: Clocked,
  kind: Session["kind"],
  secretHash: string,
  withMemberships = false,
): Promise<Session | undefined> {
  const { session } = await luciaOn(db, app.settings, withMemberships).validateSession(secretHash);
  if (!session) return undefined;
  const { found } = session as unknown as { found: Found };
  if (found.kind !== kind || found.createdAt <= oldestLiveStart(app)) return undefined;
  const lastUsedAt = app.now();
  if (!isStale(found.lastUsedAt, lastUsedAt)) return Object.assign(found, { renewed: session.fresh });

  // Lucia alone extends a session only in the second half of its life. It goes by the system's clock.
  const expiresAt = new Date(Date.now() + app.settings.auth.sessionIdleTtl * 1000);
  await noteUse(db, "auth_sessions", { id: found.id, userId: found.user.id }, { lastUsedAt, expiresAt });
  return Object.assign(found, { renewed: true });
}

export async function sweepSessions(db: AuthDb, app: Clocked): Promise<void> {
  await luciaOn(db, app.settings).deleteExpiredSessions();
  await db.deleteFrom("auth_sessions").where("createdAt", "<=", oldestLiveStart(app)).execute();
}

export async function endSession(db: AuthDb, id: string): Promise<void> {
  await db.deleteFrom("auth_sessions").where("id", "=", id).execute();
}

/** Ends every session of a user but `keptId`, if that is given. */
export async function endOtherSessions(db: AuthDb, userId: string, keptId: string | null): Promise<void> {
  await db
    .deleteFrom("auth_sessions")
    .where("userId", "=", userId)
    .where("id", "is distinct from", keptId)
    .execute();
}
