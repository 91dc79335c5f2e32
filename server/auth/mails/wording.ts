// No mail quotes a name or other text of a user's, so nobody can have the server send words of their choosing.
// Only an organization's invitation must name it, in a line of at most 100 characters, and it has a low rate limit.
import type { MailContent, MailFacts, MailKind, MailSetting } from "../store/options.js";

function linkMail(action: string, lasts: string, reason: (app: string) => string) {
  const closing = `The link works once, for ${lasts}. If you did not expect it, ignore this mail.`;
  return ({ appName, link }: MailSetting & { link: string }): MailContent => ({
    subject: `${action} for ${appName}`,
    body: [reason(appName), { label: action, url: link }, closing],
  });
}

function notice(event: string, advice: string) {
  return ({ appName }: MailSetting): MailContent => ({
    subject: `${event} at ${appName}`,
    body: [`${event} at ${appName}.`, advice],
  });
}

const IF_NOT_YOU = "If this was not you, reset your password now and contact an administrator.";

/** Each account mail as it is unless the app replaces it. */
export const DEFAULT_MAILS: { [Kind in MailKind]: (mail: MailFacts[Kind] & MailSetting) => MailContent } = {
  verifyEmail: linkMail(
    "Verify your email",
    "a day",
    (app) => `An account at ${app} was made with this address. Verify it only if that was you.`,
  ),
  resetPassword: linkMail(
    "Reset your password",
    "an hour",
    (app) => `Someone asked to reset the password of your ${app} account.`,
  ),
  confirmEmail: linkMail(
    "Confirm your new email",
    "an hour",
    (app) => `Someone asked to move their ${app} account to this address.`,
  ),
  invitation: linkMail(
    "Accept your invitation",
    "a week",
    (app) => `You are invited to make an account at ${app}.`,
  ),
  organizationInvitation: ({ appName, link, organization: { name }, role }) => ({
    subject: `Join “${name}” at ${appName}`,
    body: [
      `You are invited to the organization “${name}” at ${appName}, with the role ${role}.`,
      { label: "Accept your invitation", url: link },
      "The link works once, for a week, and only for this address. If you did not expect it, ignore this mail.",
    ],
  }),
  emailCode: ({ appName, code }) => ({
    subject: `${code} is your code for ${appName}`,
    body: [
      `Enter this code to sign in to ${appName}:`,
      code,
      "It works once, for ten minutes. Give it to nobody. If you did not ask for it, ignore this mail.",
    ],
  }),
  passkeyAdded: notice("A passkey was added to your account", IF_NOT_YOU),
  passkeyRemoved: notice("A passkey was removed from your account", IF_NOT_YOU),
  passwordChanged: notice("Your password was changed", `Every other session has ended. ${IF_NOT_YOU}`),
  passwordReset: notice(
    "Your password was reset",
    "Every session and API key has ended, any passkey is removed, and any outside sign-in under another address is unlinked. If this was not you, secure your mailbox and reset the password again.",
  ),
  passwordRemoved: notice(
    "Your password was removed",
    "You signed in a new way, and we cannot tell that it was you who chose the old password. So it, and every earlier session, API key and passkey, no longer works. To use a password again, reset it.",
  ),
  emailChangeAsked: notice(
    "A change of your email was asked for",
    "If this was not you, reset your password now, which cancels the change.",
  ),
  emailChanged: notice(
    "Your email was changed",
    "This address no longer signs in. If this was not you, contact an administrator.",
  ),
  secondFactorEnabled: notice("A second factor was turned on", IF_NOT_YOU),
  secondFactorDisabled: notice("Your second factor was turned off", IF_NOT_YOU),
  secondFactorReset: notice(
    "Your second factor was turned off",
    "An administrator did this. Sign in and set it up again. If you did not ask for it, contact them now.",
  ),
  recoveryCodesReplaced: notice("Your recovery codes were replaced", IF_NOT_YOU),
};
