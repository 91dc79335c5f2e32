import { sql } from "kysely";
import { AppError } from "../../../shared/errors.js";
import type { UserRecord } from "../../kernel/identity/user.js";
import { isDatabaseError } from "../../platform/db/errors.js";
import { setPasswordHash } from "../passwords/passwords.js";
import type { AuthContext } from "../store/context.js";
import { type AuthDb, USER_COLUMNS } from "../store/tables.js";

type Profile = Partial<Pick<UserRecord, "name" | "username">>;

export interface NewUser extends Profile {
  email: string;
  role: string;
  passwordHash?: string;
  emailVerifiedAt?: Date | null;
}

const UNIQUE_FIELDS = new Map([
  ["users_email_key", "email"],
  ["users_username_key", "username"],
]);

/** Folds letter case and width here, since what the database's `lower` does depends on its locale. */
export function usernameKey(username: string): string {
  return username.normalize("NFKC").toLowerCase().toUpperCase().toLowerCase().normalize("NFKC");
}

function profileColumns({ name, username }: Profile): Profile & { usernameKey?: string | null } {
  return { name, username, usernameKey: username && usernameKey(username) };
}

/** The unique index decides, so of two racing registrations exactly one wins. */
function explainTaken(error: unknown): never {
  const path =
    isDatabaseError(error) && error.code === "23505" ? UNIQUE_FIELDS.get(error.constraint ?? "") : undefined;
  if (!path) throw error;
  const message = `This ${path} is taken`;
  throw new AppError("conflict", `${message}. Sign in, or choose another.`, {
    errors: [{ path, code: "taken", message }],
  });
}

export async function createUser(
  ctx: AuthContext,
  { email, role, passwordHash, emailVerifiedAt, ...profile }: NewUser,
): Promise<UserRecord> {
  const user = await ctx.db
    .insertInto("users")
    .values({ email, role, emailVerifiedAt, ...profileColumns(profile) })
    .returning(USER_COLUMNS)
    .executeTakeFirstOrThrow()
    .catch(explainTaken);
  if (passwordHash) await setPasswordHash(ctx.db, user.id, passwordHash);
  for (const module of ctx.app.modules) await module.hooks?.userCreated?.(ctx as never, user);
  return user;
}

export function findUser(db: AuthDb, id: string): Promise<UserRecord | undefined> {
  return db.selectFrom("users").select(USER_COLUMNS).where("id", "=", id).executeTakeFirst();
}

/** Changes to a user's credentials take this lock first, so they happen one after another. */
export function lockUser(db: AuthDb, id: string): Promise<UserRecord | undefined> {
  return db.selectFrom("users").select(USER_COLUMNS).where("id", "=", id).forNoKeyUpdate().executeTakeFirst();
}

/** The user whose email address or username `identifier` is, with the hash of their password. */
export function findByIdentifier(
  db: AuthDb,
  identifier: string,
): Promise<(UserRecord & { hash: string | null }) | undefined> {
  const users = db
    .selectFrom("users")
    .leftJoin("auth_passwords", "userId", "id")
    .select([...USER_COLUMNS, "hash"]);
  return (
    identifier.includes("@")
      ? users.where("email", "=", identifier.toLowerCase())
      : users.where("usernameKey", "=", usernameKey(identifier))
  ).executeTakeFirst();
}

export async function refuseTaken(db: AuthDb, email: string): Promise<void> {
  if (!(await findByIdentifier(db, email))) return;
  const errors = [{ path: "email", code: "taken", message: "This email is taken" }];
  throw new AppError("conflict", "This email has an account already.", { errors });
}

export function updateProfile(db: AuthDb, id: string, changes: Profile): Promise<UserRecord> {
  return db
    .updateTable("users")
    .set({ ...profileColumns(changes), updatedAt: sql`now()` })
    .where("id", "=", id)
    .returning(USER_COLUMNS)
    .executeTakeFirstOrThrow(() => new AppError("unauthenticated", "This account no longer exists."))
    .catch(explainTaken);
}

/** Removes a user. What they own goes with them, by the modules' hooks and foreign keys. */
export async function deleteUser(ctx: AuthContext, user: UserRecord): Promise<void> {
  for (const module of ctx.app.modules.toReversed()) await module.hooks?.userDeleting?.(ctx as never, user);
  await ctx.db.deleteFrom("users").where("id", "=", user.id).execute();
}
