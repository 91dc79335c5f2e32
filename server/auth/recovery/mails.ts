import type { Mail } from "../../features/mail/message.js";
import type { LinkKind } from "./table.js";

const HOUR = 3600;

interface Wording {
  seconds: number;
  lasts: string;
  action: string;
  reason(app: string): string;
}

// No mail quotes a name or other text of a user's, so nobody can have the server send words of their choosing.
export const LINKS: Readonly<Record<LinkKind, Wording>> = {
  "reset-password": {
    seconds: HOUR,
    lasts: "an hour",
    action: "Reset your password",
    reason: (app) => `Someone asked to reset the password of your ${app} account.`,
  },
  "verify-email": {
    seconds: 24 * HOUR,
    lasts: "a day",
    action: "Verify your email",
    reason: (app) => `An account at ${app} was made with this address. Verify it only if that was you.`,
  },
  "confirm-email": {
    seconds: HOUR,
    lasts: "an hour",
    action: "Confirm your new email",
    reason: (app) => `Someone asked to move their ${app} account to this address.`,
  },
  "accept-invitation": {
    seconds: 7 * 24 * HOUR,
    lasts: "a week",
    action: "Accept your invitation",
    reason: (app) => `You are invited to make an account at ${app}.`,
  },
};

export function linkMail(app: string, kind: LinkKind, to: string, url: string): Mail {
  const { action, reason, lasts } = LINKS[kind];
  const closing = `The link works once, for ${lasts}. If you did not expect it, ignore this mail.`;
  return { to, subject: `${action} for ${app}`, body: [reason(app), { label: action, url }, closing] };
}

const NOTICES = {
  passwordReset: [
    "Your password was reset",
    "Every session and API key has ended, and any outside sign-in under another address is unlinked. If this was not you, secure your mailbox and reset the password again.",
  ],
  emailChangeAsked: [
    "A change of your email was asked for",
    "If this was not you, reset your password now, which cancels the change.",
  ],
  secondFactorRemoved: [
    "Your second factor was turned off",
    "An administrator did this. Sign in and set it up again. If you did not ask for it, contact them now.",
  ],
  emailChanged: [
    "Your email was changed",
    "This address no longer signs in. If this was not you, contact an administrator.",
  ],
} as const;

export function noticeMail(app: string, notice: keyof typeof NOTICES, to: string): Mail {
  const [event, advice] = NOTICES[notice];
  return { to, subject: `${event} at ${app}`, body: [`${event} at ${app}.`, advice] };
}
