import { z } from "zod";
import { text } from "../fields/text.js";
import { pageInput } from "../paging.js";
import { timestamp } from "../timestamp.js";
import { chosenPassword, email } from "./accounts.js";
import { adminSchemas } from "./admin.js";
import { recoverySchemas } from "./recovery.js";

/** The roles within an organization. Each includes those before it. */
export const MEMBER_ROLES = ["member", "admin", "owner"] as const;

export type MemberRole = (typeof MEMBER_ROLES)[number];

export function includesRole(role: MemberRole, least: MemberRole): boolean {
  return MEMBER_ROLES.indexOf(role) >= MEMBER_ROLES.indexOf(least);
}

const role = z.enum(MEMBER_ROLES);
const named = z.strictObject({ name: text({ max: 100 }) });
const byUser = z.strictObject({ userId: z.uuid() });

/** The schemas of `organizations.*`. A member's procedure takes `organizationId` beside them. */
export const organizationSchemas = {
  organization: z
    .object({
      id: z.uuid(),
      name: z.string(),
      role: role.describe("The caller's role in it."),
      createdAt: timestamp(),
      updatedAt: timestamp(),
    })
    .meta({ id: "Organization", description: "A team or tenant, as one of its members sees it." }),
  member: z
    .object({
      userId: z.uuid(),
      email: z.string(),
      name: z.string().nullable(),
      role,
      createdAt: timestamp().describe("When the user joined."),
    })
    .meta({ id: "OrganizationMember", description: "A user's place in an organization." }),
  invitation: z
    .object({
      id: z.uuid(),
      email: z.string(),
      role,
      invitedBy: z.uuid(),
      createdAt: timestamp(),
      expiresAt: timestamp(),
    })
    .meta({ id: "OrganizationInvitation", description: "An invitation that has not been accepted yet." }),
  create: named,
  update: named,
  list: pageInput(),
  setRole: byUser.extend({ role }),
  remove: byUser,
  invite: z.strictObject({ email, role: role.default("member") }),
  revoke: z.strictObject({ id: z.uuid() }),
  /** Only a newcomer, who is not signed in, gives more than the token. */
  accept: recoverySchemas.acceptInvitation.extend({
    password: chosenPassword.optional(),
    profile: z.record(z.string(), z.unknown()).optional().describe("As `auth.register` takes it."),
  }),
  listAudit: adminSchemas.listAudit,
};
