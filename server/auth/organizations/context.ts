import { z } from "zod";
import { defineErrors } from "../../../shared/errors.js";
import type { CallContext } from "../../kernel/define/app-model.js";
import type { Builders } from "../../kernel/define/builder.js";
import type { BundledRole } from "../../kernel/identity/roles.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import type { AuthContext } from "../store/context.js";
import type { AuthTables } from "../store/tables.js";
import type { InvitationTables, OrganizationTables } from "./tables.js";

export const organizationSettings = z.object({
  organizations: z.object({
    creatorRole: z
      .string()
      .optional()
      .describe(
        "The least role that may create an organization. Default: user, or admin while registration is closed.",
      ),
  }),
});

export const organizationErrors = defineErrors({ last_owner: { status: 409, title: "Last owner" } });

type Tables = AuthTables & OrganizationTables & InvitationTables;
type Settings = CoreSettings & z.output<typeof organizationSettings>;

export type OrganizationContext = CallContext<Tables, Settings>;

export type OrganizationProcedures = Builders<Tables, Settings, BundledRole, never>;

/** The same `ctx`, for the functions of accounts. Kysely's types do not let a handle stand for one with fewer tables. */
export function asAuthContext(ctx: OrganizationContext): AuthContext {
  return ctx as unknown as AuthContext;
}
