// The only file that knows Lucia, which is deprecated upstream. Its types go no further.
import type { Selectable } from "kysely";
import { type Adapter, type DatabaseSession, Lucia, TimeSpan } from "lucia";
import type { CoreSettings } from "../config/settings.js";
import { hashSecret, newSecret } from "./secrets.js";
import { type AuthDb, type SessionsTable, USER_COLUMNS, type UserRecord } from "./tables.js";

type SessionAttributes = Pick<Selectable<SessionsTable>, "kind">;

export interface Session extends SessionAttributes {
  id: string;
  secretHash: string;
  user: UserRecord;
  /** Its life was just extended, so its cookie should be sent again. */
  renewed: boolean;
}

type Found = Omit<Session, "renewed">;

function adapterOn(db: AuthDb): Adapter {
  const end = async (column: "secretHash" | "userId", value: string): Promise<void> => {
    await db.deleteFrom("auth_sessions").where(column, "=", value).execute();
  };
  return {
    async getSessionAndUser(secretHash) {
      const row = await db
        .selectFrom("auth_sessions as session")
        .innerJoin("users", "users.id", "session.userId")
        .select(["session.id as sessionId", "session.kind", "session.expiresAt"])
        .select(USER_COLUMNS.map((column) => `users.${column}` as const))
        .where("session.secretHash", "=", secretHash)
        .where("users.active", "=", true)
        .executeTakeFirst();
      if (!row) return [null, null];
      const { sessionId, kind, expiresAt, ...user } = row;
      const found: Found = { id: sessionId, secretHash, kind, user };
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

function luciaOn(db: AuthDb, { auth }: CoreSettings): Lucia {
  return new Lucia(adapterOn(db), {
    sessionExpiresIn: new TimeSpan(auth.sessionIdleTtl, "s"),
    getSessionAttributes: (found) => ({ found }),
  });
}

/** Starts a session, and gives its secret. Only the secret's hash is stored. */
export async function createSession(
  db: AuthDb,
  settings: CoreSettings,
  userId: string,
  attributes: SessionAttributes,
): Promise<string> {
  const secret = newSecret();
  await luciaOn(db, settings).createSession(userId, attributes, { sessionId: hashSecret(secret) });
  return secret;
}

/** The session, in one query, if it still stands and its user is active. Using it extends its life. */
export async function validateSession(
  db: AuthDb,
  settings: CoreSettings,
  kind: Session["kind"],
  secretHash: string,
): Promise<Session | undefined> {
  const { session } = await luciaOn(db, settings).validateSession(secretHash);
  if (!session) return undefined;
  const { found } = session as unknown as { found: Found };
  return found.kind === kind ? { ...found, renewed: session.fresh } : undefined;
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
