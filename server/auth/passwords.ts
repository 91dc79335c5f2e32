import { hash, verify } from "@node-rs/argon2";
import type { AuthDb } from "./tables.js";

// OWASP's cost for Argon2id, which is the library's default variant.
const COST = { memoryCost: 19_456, timeCost: 2, parallelism: 1 };

// A well-formed hash of the same cost that no password has, to check against when there is no user.
const NOBODYS_HASH = `$argon2id$v=19$m=${COST.memoryCost},t=${COST.timeCost},p=${COST.parallelism}$${"A".repeat(22)}$${"A".repeat(43)}`;

export function hashPassword(password: string): Promise<string> {
  return hash(password, COST);
}

/** Does the same work whether or not there is a hash to check against. */
export async function verifyPassword(stored: string | null | undefined, password: string): Promise<boolean> {
  return (await verify(stored ?? NOBODYS_HASH, password)) && Boolean(stored);
}

export async function passwordHashOf(db: AuthDb, userId: string): Promise<string | undefined> {
  return (
    await db.selectFrom("auth_passwords").select("hash").where("userId", "=", userId).executeTakeFirst()
  )?.hash;
}

/**
 * Whether the hash that was checked is still the user's, which it then stays until the commit. Checking takes
 * a while and holds no lock, so without this an old password could start a session just after a change.
 */
export async function holdPassword(db: AuthDb, userId: string, checkedHash: string): Promise<boolean> {
  // The user first, in the order in which deleting one takes the rows.
  await db.selectFrom("users").select("id").where("id", "=", userId).forNoKeyUpdate().execute();
  return (await passwordHashOf(db, userId)) === checkedHash;
}

/** Call it with the user's row locked, as `holdPassword` leaves it. */
export async function setPasswordHash(db: AuthDb, userId: string, passwordHash: string): Promise<void> {
  await db
    .insertInto("auth_passwords")
    .values({ userId, hash: passwordHash })
    .onConflict((conflict) => conflict.column("userId").doUpdateSet({ hash: passwordHash }))
    .execute();
}
