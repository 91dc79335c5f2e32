import { includesRole } from "../../../../shared/api/organizations.js";
import { memberRuleOf, scopeOf } from "../../../kernel/identity/access.js";
import type { Contract, ContractOperation } from "../contract-format.js";

type Access = ContractOperation["access"];

const isOpen = ({ kind }: Access): boolean => kind === "public" || kind === "optional";

function admits(access: Access, role: string, { roles }: Contract): boolean {
  const held = Object.hasOwn(roles, role) ? roles[role] : undefined;
  if (access.kind === "permission") return held?.permissions.includes(access.permission) ?? false;
  return access.kind !== "role" || access.roles.some((asked) => held?.includes.includes(asked));
}

/** The scope with which a key or a narrowed token gets in: true for any, and false for none. */
function neededScope(access: Access): string | boolean {
  return scopeOf(access) ?? access.anyScope === true;
}

/** Who was let in and no longer is, each as the rest of a sentence. */
export function accessLost(was: Access, is: Access, before: Contract, after: Contract): string[] {
  if (isOpen(is)) return [];
  if (isOpen(was)) return ["now needs a signed-in caller"];
  const lost: string[] = [];
  const roles = Object.keys(before.roles).filter(
    (role) => admits(was, role, before) && !admits(is, role, after),
  );
  if (roles.length > 0) {
    const list = new Intl.ListFormat("en-GB").format(roles);
    lost.push(`is no longer open to the ${roles.length === 1 ? "role" : "roles"} ${list}`);
  }
  const [least, leastNow] = [memberRuleOf(was)?.role, memberRuleOf(is)?.role];
  if (leastNow && !(least && includesRole(least, leastNow)))
    lost.push(`now needs the role ${leastNow} in the organization`);
  const [held, needed] = [neededScope(was), neededScope(is)];
  if (held !== false && needed !== true && needed !== held) {
    lost.push(
      needed === false
        ? "is no longer open to API keys and narrowed tokens"
        : `now needs the scope ${needed} of API keys and narrowed tokens`,
    );
  }
  return lost;
}
