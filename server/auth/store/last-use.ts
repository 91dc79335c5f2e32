import { type Selectable, sql } from "kysely";
import type { AuthDb, SessionsTable } from "./tables.js";

const PRECISION_MS = 60_000;

/** Whether a use should be written down. Once a minute is enough, so that most calls write nothing. */
export function isStale(lastUsedAt: Date | null, now: Date): boolean {
  return !lastUsedAt || now.getTime() - lastUsedAt.getTime() >= PRECISION_MS;
}

const ifFree = (name: string, rowId: string) =>
  sql<string>`(select id from ${sql.table(name)} where id = ${rowId} for no key update skip locked)`;

/** Notes that a user with no session or key was seen. */
export async function noteSeen(db: AuthDb, userId: string, lastSeenAt: Date): Promise<void> {
  await db.updateTable("users").set({ lastSeenAt }).where("id", "=", ifFree("users", userId)).execute();
}

/** Notes the use of a session or key, and that its user was seen. It passes over locked rows, so it never waits. */
export async function noteUse(
  db: AuthDb,
  table: "auth_sessions" | "auth_api_keys",
  { id, userId }: Pick<Selectable<SessionsTable>, "id" | "userId">,
  changes: { lastUsedAt: Date; expiresAt?: Date },
): Promise<void> {
  await db
    .with("seen", (query) =>
      query
        .updateTable("users")
        .set({ lastSeenAt: changes.lastUsedAt })
        .where("id", "=", ifFree("users", userId)),
    )
    .updateTable(table)
    .set(changes)
    .where("id", "=", ifFree(table, id))
    .execute();
}
