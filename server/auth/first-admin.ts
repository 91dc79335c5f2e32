import { sql } from "kysely";
import type { AuthContext } from "./context.js";
import { hashPassword } from "./passwords.js";
import type { AuthDb } from "./tables.js";
import { createUser, findByIdentifier } from "./users.js";

async function hasAdmin(db: AuthDb): Promise<boolean> {
  return Boolean(
    await db.selectFrom("users").select("id").where("role", "=", "admin").limit(1).executeTakeFirst(),
  );
}

/** Creates the admin of ADMIN_EMAIL and ADMIN_PASSWORD if the app has none yet. */
export async function createFirstAdmin(ctx: AuthContext): Promise<void> {
  const { adminEmail: email, adminPassword } = ctx.settings;
  if (!email || !adminPassword || (await hasAdmin(ctx.directDb))) return;
  const passwordHash = await hashPassword(adminPassword.reveal());

  // Instances that start together take turns.
  await sql`lock table users in share row exclusive mode`.execute(ctx.db);
  if (await hasAdmin(ctx.db)) return;
  if (await findByIdentifier(ctx.db, email)) {
    // Anyone could have registered that address.
    ctx.log.warn("ADMIN_EMAIL belongs to an existing account, which is not promoted. No admin was created.");
    return;
  }
  const { id } = await createUser(ctx, { email, passwordHash, role: "admin", emailVerifiedAt: ctx.now() });
  ctx.afterCommit(() => ctx.log.info({ userId: id }, "Created the admin of ADMIN_EMAIL"));
}
