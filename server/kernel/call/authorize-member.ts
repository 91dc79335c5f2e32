import { includesRole, type MemberRole } from "../../../shared/api/organizations.js";
import { AppError } from "../../../shared/errors.js";
import { isRecord } from "../../../shared/introspect.js";
import type { HttpInput } from "../define/app-model.js";
import type { Caller } from "../identity/caller.js";
import { type MemberRule, type Membership, memberInput } from "../identity/membership.js";
import { inputParser } from "../schema/validation.js";
import type { CallRuntime } from "./request-scope.js";

const parse = inputParser(memberInput);

/** The organization that a call names: in a procedure's input, or in a plain route's path or query. */
export async function organizationNamedBy(input: unknown, isPlainRoute: boolean): Promise<string> {
  let given = isRecord(input) ? input.organizationId : undefined;
  if (isPlainRoute) {
    const { params, query } = input as HttpInput;
    given = params.organizationId ?? query.get("organizationId") ?? undefined;
  }
  const { organizationId } = (await parse({ organizationId: given })) as { organizationId: string };
  return organizationId.toLowerCase();
}

async function roleOf(
  { app, database }: CallRuntime,
  caller: Caller,
  organizationId: string,
): Promise<MemberRole | undefined> {
  if (caller.organizationId && caller.organizationId !== organizationId) return undefined;
  const known = caller.memberships?.roles[organizationId];
  if (known || caller.memberships?.isComplete) return known;
  return (await app.memberRoles?.(database.db, [{ organizationId, userId: caller.user.id }]))?.[0];
}

/** A non-member is told the same as for an organization that does not exist. */
export function noSuchOrganization(): AppError {
  return new AppError("not_found", "You are not a member of an organization with this id.");
}

/** Refuses a role below the one that `rule` asks for. */
export function requireRole(role: MemberRole, rule: MemberRule): void {
  if (includesRole(role, rule.role)) return;
  const needed = rule.permission ? `permission ${rule.permission}` : `role ${rule.role}`;
  throw new AppError("forbidden", `This needs the ${needed} in the organization.`);
}

/** The second half of a member's access rule, which has to wait for the input. */
export async function authorizeMember(
  runtime: CallRuntime,
  caller: Caller | null,
  rule: MemberRule,
  organizationId: string,
): Promise<Membership> {
  const role = caller && (await roleOf(runtime, caller, organizationId));
  if (!role) throw noSuchOrganization();
  requireRole(role, rule);
  return {
    organizationId,
    role,
    can(permission) {
      const least = runtime.app.roles.memberPermissions.get(permission);
      return (
        least !== undefined && includesRole(role, least) && (caller.scopes?.includes(permission) ?? true)
      );
    },
  };
}
