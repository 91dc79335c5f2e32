import { z } from "zod";
import { adminSchemas as schemas } from "../../../shared/api/admin.js";
import { page } from "../../../shared/paging.js";
import { audit } from "../../features/audit/audit.js";
import type { AnyModule } from "../../kernel/define/app-model.js";
import type { ProfileFields } from "../../kernel/identity/profile.js";
import type { Roles } from "../../kernel/identity/roles.js";
import type { UserRecord } from "../../kernel/identity/user.js";
import type { AuthContext, AuthProcedures } from "../store/context.js";
import { adminUserSchema } from "../store/user-schema.js";
import { deleteUser, lockUser, userById } from "../users/users.js";
import { adminErrors, keepAnAdmin } from "./last-admin.js";
import { supportRouter } from "./support-router.js";
import { deactivateIdle, existing, listUsers, resetSecondFactor, setActive, setRole } from "./users.js";

function usersRouter(p: AuthProcedures, roles: Roles, profile: ProfileFields) {
  const admin = p.role("admin");
  const role = z.enum(roles.names);
  const user = adminUserSchema(roles, profile);
  return {
    list: admin
      .meta({ summary: "List users", route: { method: "GET", path: "/admin/users" } })
      .input(schemas.listUsers.extend({ role: role.optional() }))
      .output(page(user))
      .query(({ ctx, input }) => listUsers(ctx.db, input)),

    get: admin
      .meta({ summary: "Get a user", route: { method: "GET", path: "/admin/users/{id}" } })
      .input(schemas.byId)
      .output(user)
      .query(async ({ ctx, input }) => existing(await userById(ctx.db, input.id))),

    setRole: admin
      .meta({ summary: "Change a user's role", route: { method: "PUT", path: "/admin/users/{id}/role" } })
      .errors(adminErrors.last_admin)
      .input(schemas.setRole.extend({ role }))
      .output(user)
      .mutation(({ ctx, input }) => setRole(ctx, input)),

    setActive: admin
      .meta({
        summary: "Activate or deactivate a user",
        route: { method: "PUT", path: "/admin/users/{id}/active" },
      })
      .errors(adminErrors.last_admin)
      .input(schemas.setActive)
      .output(user)
      .mutation(({ ctx, input }) => setActive(ctx, input)),

    delete: admin
      .meta({
        summary: "Delete a user and all that they own",
        route: { method: "DELETE", path: "/admin/users/{id}" },
      })
      .errors(adminErrors.last_admin)
      .input(schemas.byId)
      .output(z.void())
      .mutation(async ({ ctx, input }) => deleteUser(ctx, existing(await lockUser(ctx.db, input.id)))),

    resetSecondFactor: admin
      .meta({
        summary: "Turn off the second factor of a user who has lost it",
        route: { method: "DELETE", path: "/admin/users/{id}/second-factor" },
      })
      .input(schemas.byId)
      .output(z.void())
      .mutation(({ ctx, input }) => resetSecondFactor(ctx, input.id)),

    deactivateIdle: admin
      .meta({
        summary: "Deactivate idle users, except admins",
        route: { method: "POST", path: "/admin/users/deactivate-idle" },
      })
      .input(schemas.deactivateIdle)
      .output(z.object({ count: z.int() }))
      .mutation(({ ctx, input }) => deactivateIdle(ctx, input)),

    ...supportRouter(p, roles, profile, user),
  };
}

/** `admin.users.*`, and the rule that an app keeps an admin. */
export function adminModule(roles: Roles, profile: ProfileFields) {
  return {
    name: "mortise:admin",
    errors: adminErrors,
    router: (p: AuthProcedures) => ({ admin: { users: usersRouter(p, roles, profile) } }),
    hooks: {
      userCreated: (ctx: AuthContext, { id, role }: UserRecord) =>
        audit(ctx, "user.created", { userId: id, details: { role } }),
      async userDeleting(ctx: AuthContext, { id }: UserRecord) {
        // Read again under the lock: the user may have become an admin since the request began.
        const user = existing(await lockUser(ctx.db, id));
        await keepAnAdmin(ctx, user);
        await audit(ctx, "user.deleted", { userId: id, details: { email: user.email, role: user.role } });
      },
    },
  } satisfies AnyModule;
}
