import { sql } from "kysely";
import { z } from "zod";
import type { recoverySchemas } from "../../../shared/api/recovery.js";
import { AppError } from "../../../shared/errors.js";
import { audit } from "../../features/audit/audit.js";
import { job } from "../../features/jobs/job.js";
import { sendMail } from "../../features/mail/send-mail.js";
import type { Job } from "../../kernel/define/job.js";
import type { UserRecord } from "../../kernel/identity/user.js";
import { unlinkUnproven } from "../oidc/identities.js";
import { hashNewPassword, setPasswordHash } from "../passwords/passwords.js";
import type { AuthContext } from "../store/context.js";
import { endAllCredentials } from "../users/revocation.js";
import { createUser, findByIdentifier, refuseTaken } from "../users/users.js";
import { cancelInvitations, cancelLinks, findLink, issueLink, spendLink } from "./links.js";
import { noticeMail } from "./mails.js";

type Input<Name extends keyof typeof recoverySchemas> = z.output<(typeof recoverySchemas)[Name]>;

const request = z.object({ kind: z.enum(["reset-password", "verify-email"]), email: z.string() });

/** Looks the account up after the reply, so the call does the same work whether or not there is one. */
export const answerRequest: Job<typeof request> = job({
  name: "mortise:recovery.request",
  payload: request,
  async run(ctx: AuthContext, { kind, email }) {
    const user = await findByIdentifier(ctx.db, email);
    if (!user?.active || (kind === "verify-email" && user.emailVerifiedAt)) return;
    await issueLink(ctx, kind, user).catch((error: unknown) => {
      // The mailbox holds links that outlast the limit's window, so its owner is not kept out.
      if (!(error instanceof AppError && error.code === "rate_limited")) throw error;
    });
  },
});

async function setVerifiedEmail(ctx: AuthContext, userId: string, email: string): Promise<void> {
  await ctx.db
    .updateTable("users")
    .set({ email, emailVerifiedAt: ctx.now(), updatedAt: sql`now()` })
    .where("id", "=", userId)
    .execute();
  await cancelLinks(ctx, userId, ["verify-email"]);
}

export async function resetPassword(ctx: AuthContext, input: Input<"resetPassword">): Promise<void> {
  const link = await findLink(ctx, "reset-password", input.token);
  const hash = await hashNewPassword(ctx, input.newPassword, "newPassword");
  const user = await spendLink(ctx, link);
  await setPasswordHash(ctx.db, user.id, hash);
  await endAllCredentials(ctx.db, user.id);
  await cancelLinks(ctx, user.id, ["reset-password", "confirm-email", "accept-invitation"]);
  // Someone else may have made the account, or known its password, and must keep no way in.
  await unlinkUnproven(ctx, user);
  if (!user.emailVerifiedAt) await setVerifiedEmail(ctx, user.id, user.email);
  await audit(ctx, "password.reset", { actorId: user.id });
  await sendMail(ctx, noticeMail(ctx.app.title, "passwordReset", user.email));
}

export async function verifyEmail(ctx: AuthContext, { token }: Input<"link">): Promise<void> {
  const user = await spendLink(ctx, await findLink(ctx, "verify-email", token));
  await setVerifiedEmail(ctx, user.id, user.email);
  await audit(ctx, "email.verified", { actorId: user.id });
}

/** Answers the same if the new address has an account, which then gets no mail. */
export async function askEmailChange(ctx: AuthContext, user: UserRecord, email: string): Promise<void> {
  await cancelLinks(ctx, user.id, ["confirm-email"]);
  await issueLink(ctx, "confirm-email", user, { email });
  await audit(ctx, "email.change_asked");
  await sendMail(ctx, noticeMail(ctx.app.title, "emailChangeAsked", user.email));
}

export async function confirmEmail(ctx: AuthContext, { token }: Input<"link">): Promise<void> {
  const link = await findLink(ctx, "confirm-email", token);
  await refuseTaken(ctx.directDb, link.email);
  const user = await spendLink(ctx, link);
  await setVerifiedEmail(ctx, user.id, link.email);
  await cancelLinks(ctx, user.id, ["reset-password"]);
  await audit(ctx, "email.changed", { actorId: user.id });
  await sendMail(ctx, noticeMail(ctx.app.title, "emailChanged", user.email));
}

export async function invite(
  ctx: AuthContext,
  admin: UserRecord,
  invited: { email: string; role: string },
): Promise<void> {
  await refuseTaken(ctx.directDb, invited.email);
  await cancelInvitations(ctx, invited.email);
  await issueLink(ctx, "accept-invitation", admin, invited);
  await audit(ctx, "invitation.sent", { details: invited });
}

export async function acceptInvitation(
  ctx: AuthContext,
  { token, password, ...profile }: Input<"acceptInvitation">,
): Promise<UserRecord> {
  const link = await findLink(ctx, "accept-invitation", token);
  await refuseTaken(ctx.directDb, link.email);
  const passwordHash = await hashNewPassword(ctx, password);
  const admin = await spendLink(ctx, link);
  const { email } = link;
  const role = link.role as string;
  const user = await createUser(ctx, { ...profile, email, role, passwordHash, emailVerifiedAt: ctx.now() });
  await audit(ctx, "invitation.accepted", { actorId: user.id, details: { role, invitedBy: admin.id } });
  return user;
}
