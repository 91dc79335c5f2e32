import { sql } from "kysely";
import { AppError } from "../../../shared/errors.js";
import { adminRoles } from "../../kernel/identity/roles.js";
import { StartupError } from "../../platform/startup-error.js";
import { hashNewPassword } from "../passwords/passwords.js";
import type { AuthContext } from "../store/context.js";
import type { AuthDb } from "../store/tables.js";
import { findByIdentifier, insertUser } from "../users/users.js";

export async function hasAdmin({ app }: AuthContext, db: AuthDb): Promise<boolean> {
  const admins = db.selectFrom("users").select("id").where("role", "in", adminRoles(app.roles));
  return Boolean(await admins.limit(1).executeTakeFirst());
}

/** Says whether there is still no admin. If so, nobody else can make one until this transaction ends. */
export async function claimFirstAdmin(ctx: AuthContext): Promise<boolean> {
  await sql`lock table users in share row exclusive mode`.execute(ctx.db);
  return !(await hasAdmin(ctx, ctx.db));
}

/** Creates the admin of ADMIN_EMAIL and ADMIN_PASSWORD if the app has none yet. */
export async function createFirstAdmin(ctx: AuthContext): Promise<void> {
  const { adminEmail: email, adminPassword } = ctx.settings;
  if (!email || (await hasAdmin(ctx, ctx.directDb))) return;
  const passwordHash =
    adminPassword && ctx.settings.auth.passwords
      ? await hashNewPassword(ctx, adminPassword.reveal(), "ADMIN_PASSWORD").catch((error) => {
          throw error instanceof AppError ? new StartupError(error.message) : error;
        })
      : undefined;

  if (!(await claimFirstAdmin(ctx))) return;
  if (await findByIdentifier(ctx.db, email)) {
    // Anyone could have registered that address.
    ctx.log.warn("ADMIN_EMAIL belongs to an existing account, which is not promoted. No admin was created.");
    return;
  }
  const { id } = await insertUser(ctx, { email, passwordHash, role: "admin", emailVerifiedAt: ctx.now() });
  ctx.afterCommit(() => ctx.log.info({ userId: id }, "Created the admin of ADMIN_EMAIL"));
}
