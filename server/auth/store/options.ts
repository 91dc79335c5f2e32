import type { MemberRole } from "../../../shared/api/organizations.js";
import type { Mail } from "../../features/mail/message.js";
import type { AnyCallContext, AppDescription } from "../../kernel/define/app-model.js";
import type { User } from "../../kernel/identity/user.js";
import type { Authenticator } from "./app-authenticator.js";

/** What each kind of account mail is about. A new kind joins here, and gets its wording in `mails/wording.ts`. */
export interface MailFacts<Profile = object> {
  verifyEmail: { user: User<Profile>; link: string };
  resetPassword: { user: User<Profile>; link: string };
  /** To the new address. */
  confirmEmail: { user: User<Profile>; link: string };
  invitation: { user: null; link: string; invitedBy: User<Profile>; role: string };
  organizationInvitation: {
    user: null;
    link: string;
    invitedBy: User<Profile>;
    role: MemberRole;
    organization: { id: string; name: string };
  };
  /** `user` is null if the code would make the account. */
  emailCode: { user: User<Profile> | null; code: string };
  passkeyAdded: { user: User<Profile> };
  passkeyRemoved: { user: User<Profile> };
  passwordChanged: { user: User<Profile> };
  passwordReset: { user: User<Profile> };
  passwordRemoved: { user: User<Profile> };
  emailChangeAsked: { user: User<Profile> };
  /** To the old address. */
  emailChanged: { user: User<Profile> };
  secondFactorEnabled: { user: User<Profile> };
  secondFactorDisabled: { user: User<Profile> };
  /** By an admin. */
  secondFactorReset: { user: User<Profile> };
  recoveryCodesReplaced: { user: User<Profile> };
}

export type MailKind = keyof MailFacts;

/** What every account mail is given beside its own facts. */
export interface MailSetting {
  readonly to: string;
  /** The app's `title`. */
  readonly appName: string;
  /** The first choice in the request's `Accept-Language`, such as `de-CH`. */
  readonly language: string | undefined;
}

export type MailContent = Omit<Mail, "to">;

/**
 * Replacements for the account mails, by kind. One that returns nothing leaves the default.
 *
 * @example
 * const mails: AccountMails = {
 *   resetPassword: ({ link, language }) =>
 *     language?.startsWith("de") ? { subject: "Neues Passwort", body: [{ label: "Wählen", url: link }] } : undefined,
 * };
 */
export type AccountMails<Profile = object> = {
  readonly [Kind in MailKind]?: (
    mail: MailFacts<Profile>[Kind] & MailSetting,
  ) => MailContent | undefined | Promise<MailContent | undefined>;
};

/** The options of `createApp` that shape its accounts. */
export interface AccountOptions<Profile = object> {
  mails?: AccountMails<Profile>;
  /** Other ways to identify callers, such as `externalJwt`. They are asked in order, before the core's own. */
  authenticators?: readonly Authenticator[];
  /** More claims for each access token, asked for again at each refresh. They cannot replace the standard ones. */
  claims?: (token: { ctx: AnyCallContext; user: User<Profile> }) => object | Promise<object>;
  /** Asked about each new password that passes the other rules. With `true` it is refused as `breached`. */
  isBreachedPassword?: (password: string) => boolean | Promise<boolean>;
}

/** The accounts module carries them. */
export function accountOptionsOf({ modules }: AppDescription): AccountOptions {
  return modules.find((module) => "accountOptions" in module)?.accountOptions ?? {};
}
