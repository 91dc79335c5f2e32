import { MEMBER_ROLES, type MemberRole } from "../../../shared/api/organizations.js";
import { StartupError } from "../../platform/startup-error.js";

export type BundledRole = "viewer" | "user" | "editor" | "admin";

export interface RoleDefinition<Role extends string = string, Permission extends string = string> {
  /** Roles whose permissions and procedures this one has too. */
  readonly includes?: readonly Role[];
  readonly permissions?: readonly Permission[];
}

export const DEFAULT_ROLE: BundledRole = "user";

const NOTHING: ReadonlySet<string> = new Set();

/** An app's roles, and what each may do. An admin includes every role, so no permission is out of reach. */
export class Roles {
  readonly names: readonly string[];
  readonly permissions: readonly string[];
  /** The permissions that hold within an organization, each with the least role there that has it. */
  readonly memberPermissions: ReadonlyMap<string, MemberRole>;
  /** What a key or a token can be narrowed to: both kinds of permission. */
  readonly scopes: readonly string[];
  readonly #included = new Map<string, ReadonlySet<string>>();
  readonly #granted = new Map<string, ReadonlySet<string>>();

  /** `leastRoles` gives each permission the least role that has it. */
  constructor(
    own: ReadonlyMap<string, RoleDefinition>,
    leastRoles: ReadonlyMap<string, string>,
    memberPermissions: ReadonlyMap<string, MemberRole> = new Map(),
  ) {
    const definitions = new Map<string, RoleDefinition>([
      ["viewer", {}],
      ["user", { includes: ["viewer"] }],
      ["editor", { includes: ["user"] }],
      ["admin", { includes: ["editor", ...own.keys()] }],
    ]);
    for (const [name, definition] of own) {
      if (definitions.has(name))
        throw new StartupError(`The role "${name}" is bundled. Give yours another name.`);
      definitions.set(name, definition);
    }
    this.names = [...definitions.keys()];
    this.permissions = [...leastRoles.keys()];
    this.memberPermissions = memberPermissions;
    this.scopes = [...this.permissions, ...memberPermissions.keys()];
    const twice = this.permissions.find((name) => memberPermissions.has(name));
    if (twice) throw new StartupError(`"${twice}" is in both permissions and memberPermissions. Rename one.`);
    refuseUnknown("member's role", [...memberPermissions.values()], MEMBER_ROLES);

    const roles = [...leastRoles.values(), ...[...own.values()].flatMap((role) => role.includes ?? [])];
    refuseUnknown("role", roles, this.names);
    refuseUnknown(
      "permission",
      [...own.values()].flatMap((role) => role.permissions ?? []),
      this.permissions,
    );

    for (const name of this.names) {
      // Iterating a set also visits what is added to it meanwhile.
      const included = new Set([name]);
      for (const role of included)
        for (const next of definitions.get(role)?.includes ?? []) included.add(next);
      const byLeastRole = [...leastRoles]
        .filter(([, least]) => included.has(least))
        .map(([permission]) => permission);
      const byName = [...included].flatMap((role) => definitions.get(role)?.permissions ?? []);
      this.#included.set(name, included);
      this.#granted.set(name, new Set([...byLeastRole, ...byName]));
    }
  }

  /** Whether `role` is `other` or includes it. A role that the app no longer has includes nothing. */
  includes(role: string, other: string): boolean {
    return this.#included.get(role)?.has(other) ?? false;
  }

  permissionsOf(role: string): ReadonlySet<string> {
    return this.#granted.get(role) ?? NOTHING;
  }
}

function refuseUnknown(kind: string, used: readonly string[], known: readonly string[]): void {
  const unknown = used.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new StartupError(`The ${kind} "${unknown}" is used, but no module declares it.`);
}

/** `admin`, and any role of the app's that includes it. */
export function adminRoles(roles: Roles): string[] {
  return roles.names.filter((role) => roles.includes(role, "admin"));
}
