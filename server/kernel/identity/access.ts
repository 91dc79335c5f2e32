import type { MemberRule } from "./membership.js";

/** Who may call a procedure. */
export type Access =
  | { readonly kind: "public" | "optional" }
  | { readonly kind: "signedIn"; readonly member?: MemberRule }
  | { readonly kind: "role"; readonly roles: readonly string[] }
  | { readonly kind: "permission"; readonly permission: string };

/** What `access` asks of a member of the organization that the call names, if it is a member's call. */
export function memberRuleOf(access: Access): MemberRule | undefined {
  return access.kind === "signedIn" ? access.member : undefined;
}

/** The scope with which a key or a narrowed token passes `access`, if there is one. */
export function scopeOf(access: Access): string | undefined {
  return access.kind === "permission" ? access.permission : memberRuleOf(access)?.permission;
}
