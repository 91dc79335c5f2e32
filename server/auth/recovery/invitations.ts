import { invalidInput } from "../../../shared/invalid-input.js";
import { audit } from "../../features/audit/audit.js";
import { DEFAULT_ROLE } from "../../kernel/identity/roles.js";
import type { User } from "../../kernel/identity/user.js";
import { hashNewPassword } from "../passwords/passwords.js";
import type { AuthContext } from "../store/context.js";
import { isInvitedToOrganization } from "../store/memberships.js";
import { registrationClosed } from "../users/sign-up.js";
import { insertUser, type OwnFields, refuseTaken, requireUsername } from "../users/users.js";
import { cancelInvitations, findInvitation, findLink, issueLink, spendLink } from "./links.js";
import type { Link } from "./table.js";

export async function invite(
  ctx: AuthContext,
  admin: User,
  invited: { email: string; role: string },
): Promise<void> {
  await refuseTaken(ctx.directDb, invited.email);
  await cancelInvitations(ctx, invited.email);
  await issueLink(ctx, "accept-invitation", admin, invited);
  await audit(ctx, "invitation.sent", { details: invited });
}

export type NewcomerFields = OwnFields & { passwordHash?: string };

async function takeUp(ctx: AuthContext, link: Link, fields: NewcomerFields): Promise<User> {
  const admin = await spendLink(ctx, link);
  const role = link.role as string;
  const user = await insertUser(ctx, { ...fields, email: link.email, role, emailVerifiedAt: ctx.now() });
  await audit(ctx, "invitation.accepted", { actorId: user.id, details: { role, invitedBy: admin.id } });
  return user;
}

export async function acceptInvitation(
  ctx: AuthContext,
  { token, password, ...fields }: OwnFields & { token: string; password?: string | undefined },
): Promise<User> {
  const link = await findLink(ctx, "accept-invitation", token);
  await refuseTaken(ctx.directDb, link.email);
  requireUsername(ctx, fields.username);
  if (password === undefined && ctx.settings.auth.passwords)
    throw invalidInput([{ path: "password", code: "invalid_type", message: "A password is required" }]);
  const passwordHash = password === undefined ? undefined : await hashNewPassword(ctx, password);
  return takeUp(ctx, link, { ...fields, passwordHash });
}

async function isOpenTo(ctx: AuthContext, email: string): Promise<boolean> {
  return ctx.settings.auth.registration === "open" || isInvitedToOrganization(ctx, email);
}

/** Whether `signUpVerified` would make an account for `email`. */
export async function maySignUp(ctx: AuthContext, email: string): Promise<boolean> {
  return (await isOpenTo(ctx, email)) || Boolean(await findInvitation(ctx, email));
}

/**
 * Makes the account of someone who has just shown that `email` is theirs. It takes up an invitation to that
 * address, and otherwise needs open registration or an organization's invitation, unless they are `invited`.
 */
export async function signUpVerified(
  ctx: AuthContext,
  email: string,
  fields: NewcomerFields = {},
  invited = false,
): Promise<User> {
  const invitation = await findInvitation(ctx, email);
  if (invitation) return takeUp(ctx, invitation, fields);
  if (!invited && !(await isOpenTo(ctx, email))) throw registrationClosed();
  return insertUser(ctx, { ...fields, email, role: DEFAULT_ROLE, emailVerifiedAt: ctx.now() });
}
