import { sql } from "kysely";
import { AppError, defineErrors } from "../../../shared/errors.js";
import { adminRoles } from "../../kernel/identity/roles.js";
import type { UserRecord } from "../../kernel/identity/user.js";
import type { AuthContext } from "../store/context.js";

export const adminErrors = defineErrors({ last_admin: { status: 409, title: "Last admin" } });

/** Refuses to take away the only active admin. Call it with the user's row locked, before the change. */
export async function keepAnAdmin(ctx: AuthContext, leaving: UserRecord): Promise<void> {
  const roles = adminRoles(ctx.app.roles);
  if (!leaving.active || !roles.includes(leaving.role)) return;
  // Admins who leave together take turns until the commit, so the second sees that the first has gone.
  await sql`select pg_advisory_xact_lock(hashtext('mortise:last-admin'))`.execute(ctx.db);
  const other = await ctx.db
    .selectFrom("users")
    .select("id")
    .where("role", "in", roles)
    .where("active", "=", true)
    .where("id", "<>", leaving.id)
    .limit(1)
    .executeTakeFirst();
  if (!other)
    throw new AppError(
      adminErrors.last_admin,
      "This is the last active admin. Make another user an admin first.",
    );
}
