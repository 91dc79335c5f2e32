// What accounts need to know of organizations, whose module an app may not have.

import { type AliasedRawBuilder, sql } from "kysely";
import type { MemberRole } from "../../../shared/api/organizations.js";
import type { AppDescription } from "../../kernel/define/app-model.js";
import type { KnownMemberships, MemberKey } from "../../kernel/identity/membership.js";
import type { AnyDb } from "../../platform/db/database.js";
import type { AuthContext } from "./context.js";

/** Without the colon of a core module's name, since an app may leave it out again. */
export const ORGANIZATIONS_MODULE = "mortise.organizations";

export function hasOrganizations({ modules }: AppDescription): boolean {
  return modules.some(({ name }) => name === ORGANIZATIONS_MODULE);
}

/** Whether an invitation to an organization is open for `email`. No transaction is opened. */
export async function isInvitedToOrganization(ctx: AuthContext, email: string): Promise<boolean> {
  if (!hasOrganizations(ctx.app)) return false;
  const { rows } = await sql`
    select from mortise_invitations as invitation join users on users.id = invitation."invitedBy"
    where invitation.email = ${email} and invitation."expiresAt" > ${ctx.now()} and users.active
    limit 1`.execute(ctx.directDb);
  return rows.length > 0;
}

export async function cancelOrganizationInvitations(
  ctx: AuthContext,
  senderIds: readonly string[],
): Promise<void> {
  if (hasOrganizations(ctx.app))
    await sql`delete from mortise_invitations where "invitedBy" = any(${senderIds}::uuid[])`.execute(ctx.db);
}

/** A user in more organizations than this may need a second query. */
const MAX_JOINED = 100;

export type JoinedMemberships = Record<string, MemberRole> | null;

/** A column for a query on `users`, so that a member's call needs no query of its own. */
export const membershipsColumn: AliasedRawBuilder<JoinedMemberships, "memberships"> = sql<JoinedMemberships>`(
  select json_object_agg("organizationId", role) from (
    select "organizationId", role from mortise_members where "userId" = users.id limit ${sql.lit(MAX_JOINED)}
  ) as joined)`.as("memberships");

/** Undefined if the column was not selected. */
export function knownMemberships(joined: JoinedMemberships | undefined): KnownMemberships | undefined {
  if (joined === undefined) return undefined;
  const roles = joined ?? {};
  return { roles, isComplete: Object.keys(roles).length < MAX_JOINED };
}

/** The role of each of `keys`, in one query. */
export async function memberRoles(
  db: AnyDb,
  keys: readonly MemberKey[],
): Promise<(MemberRole | undefined)[]> {
  const { rows } = await sql<{ role: MemberRole | null }>`
    select role
    from unnest(${keys.map((key) => key.organizationId)}::uuid[], ${keys.map((key) => key.userId)}::uuid[])
      with ordinality as asked("organizationId", "userId", place)
    left join mortise_members using ("organizationId", "userId")
    order by place`.execute(db);
  return rows.map(({ role }) => role ?? undefined);
}
