import type { AppContext } from "../../kernel/define/app-model.js";
import { type Module, tables } from "../../kernel/define/module.js";
import type { InternalModule } from "../../kernel/define/stages.js";
import { StartupError } from "../../platform/startup-error.js";
import { memberRoles, ORGANIZATIONS_MODULE } from "../store/memberships.js";
import {
  type OrganizationContext,
  type OrganizationProcedures,
  organizationErrors,
  organizationSettings,
} from "./context.js";
import { sendInvitation, sweepInvitations } from "./invitations.js";
import { joinPage } from "./join-page.js";
import { leaveAll } from "./members.js";
import { creatorRole } from "./organizations.js";
import { organizationsRouter } from "./router.js";
import { type OrganizationTables, organizationMigrations } from "./tables.js";

function checkCreatorRole({ app, settings }: AppContext<object, OrganizationContext["settings"]>): void {
  if (app.roles.names.includes(creatorRole(settings))) return;
  throw new StartupError(`ORGANIZATIONS__CREATOR_ROLE must be one of ${app.roles.names.join(", ")}.`);
}

const definition = {
  name: ORGANIZATIONS_MODULE,
  tables: tables<OrganizationTables>(),
  migrations: organizationMigrations,
  settings: organizationSettings,
  errors: organizationErrors,
  jobs: [sendInvitation, sweepInvitations],
  memberRoles,
  router: (p: OrganizationProcedures) => ({ organizations: organizationsRouter(p) }),
  routes: joinPage,
  hooks: { opened: checkCreatorRole, userDeleting: leaveAll },
} satisfies InternalModule &
  Pick<Module<OrganizationTables, never, never, object, never, never, never>, "tables">;

/** The type of `organizations`. It has a name so that an app's declarations can refer to it. */
export interface OrganizationsModule extends Omit<typeof definition, "memberRoles"> {}

/**
 * Teams or tenants, with members, roles and invitations. It serves `organizations.*`, and makes `p.member` work.
 *
 * @example
 * export default createApp({ modules: [organizations, projects] });
 */
export const organizations: OrganizationsModule = definition;
