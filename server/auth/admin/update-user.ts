import { z } from "zod";
import { accountSchemas, chosenPassword, email } from "../../../shared/api/accounts.js";
import { audit } from "../../features/audit/audit.js";
import { withoutPlugins } from "../../kernel/call/module-plugins.js";
import type { AnyCallContext, ProfileIn } from "../../kernel/define/app-model.js";
import type { User } from "../../kernel/identity/user.js";
import { sendNotice } from "../mails/account-mail.js";
import { hashNewPassword } from "../passwords/passwords.js";
import { cancelLinks, offerVerification } from "../recovery/links.js";
import { checkArgument } from "../store/check-argument.js";
import type { AuthContext } from "../store/context.js";
import { USER_COLUMNS } from "../store/tables.js";
import { profileKey } from "../store/user-schema.js";
import type { UserFields } from "../users/app-users.js";
import { changePassword } from "../users/change-password.js";
import { markVerified } from "../users/ownership.js";
import { holdCaller } from "../users/reauthenticate.js";
import { explainTaken, lockUser, updateOwnFields } from "../users/users.js";
import { existing, setActive, setRole } from "./users.js";

function setUnverifiedEmail(ctx: AuthContext, id: string, address: string): Promise<User> {
  return ctx.db
    .updateTable("users")
    .set({ email: address, emailVerifiedAt: null })
    .where("id", "=", id)
    .returning(USER_COLUMNS)
    .executeTakeFirstOrThrow()
    .catch(explainTaken);
}

async function changeEmail(
  ctx: AuthContext,
  before: User,
  address: string,
  verified: boolean | undefined,
): Promise<void> {
  const moves = address !== before.email;
  const user = moves || verified === false ? await setUnverifiedEmail(ctx, before.id, address) : before;
  if (moves) {
    await cancelLinks(ctx, user.id, ["verify-email", "reset-password", "confirm-email"]);
    await audit(ctx, "email.changed", { userId: user.id });
    await sendNotice(ctx, "emailChanged", before);
    if (!verified) await offerVerification(ctx, user);
  }
  if (verified && !user.emailVerifiedAt) {
    await markVerified(ctx, user);
    await audit(ctx, "email.verified", { userId: user.id });
  }
}

/**
 * Changes the given fields of a user in the call's transaction, and of `profile` only the given keys. A new email
 * holds at once and is unverified. A new password ends the user's sessions except the caller's. Both mail a notice.
 * Who may make the change is the app's to check: no current password is asked for.
 *
 * @example
 * const renamed = await updateUser(ctx, user.id, { name: "Ada Lovelace" });
 */
export async function updateUser<Ctx extends AnyCallContext>(
  callerCtx: Ctx,
  id: string,
  changes: Partial<UserFields<ProfileIn<Ctx>>> & { active?: boolean | undefined },
): Promise<User<ProfileIn<Ctx>>> {
  const ctx = withoutPlugins(callerCtx);
  const schema = accountSchemas.update.extend({
    email: email.optional(),
    password: chosenPassword.optional(),
    role: z.enum(ctx.app.roles.names).optional(),
    active: z.boolean().optional(),
    emailVerified: z.boolean().optional(),
    ...profileKey(ctx.app.profile, "changes"),
  });
  const {
    email: address,
    emailVerified,
    password,
    role,
    active,
    ...own
  } = await checkArgument(ctx, schema, changes);
  const hash = password === undefined ? undefined : await hashNewPassword(ctx, password);
  // A session that a reset ended during the hashing must not undo that reset.
  if (ctx.caller?.user.id === id) await holdCaller(ctx);
  const user = existing(z.guid().safeParse(id).success ? await lockUser(ctx.db, id) : undefined);
  if (hash) await changePassword(ctx, user, hash);
  await changeEmail(ctx, user, address ?? user.email, emailVerified);
  if (role !== undefined) await setRole(ctx, { id, role });
  if (active !== undefined) await setActive(ctx, { id, active });
  return ctx.app.profile.complete(await updateOwnFields(ctx, id, own)) as User<ProfileIn<Ctx>>;
}
