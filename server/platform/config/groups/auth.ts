import { z } from "zod";
import { DEFAULT_PASSWORD_LENGTH } from "../../../../shared/api/accounts.js";

const DAY = 24 * 60 * 60;

export const authSettings = z.object({
  accessTokenTtl: z.int().min(1).default(900).describe("Seconds that an access token lasts."),
  refreshGrace: z
    .int()
    .min(0)
    .default(30)
    .describe(
      "Seconds in which a replaced refresh token still gives its successor, even once that is in use.",
    ),
  sessionIdleTtl: z
    .int()
    .min(1)
    .default(30 * DAY)
    .describe("Seconds that a session lasts without use."),
  sessionMaxTtl: z
    .int()
    .min(1)
    .max(3650 * DAY)
    .default(90 * DAY)
    .describe("Seconds that a session lasts at most, however much it is used."),
  registration: z.enum(["open", "closed"]).default("open").describe("Whether anyone may make an account."),
  firstAdminLink: z
    .boolean()
    .default(true)
    .describe("Whether a server with no admin prints a link that creates one."),
  requireVerifiedEmail: z.boolean().default(false).describe("Whether signing in needs a verified email."),
  verificationMail: z.boolean().default(true).describe("Whether a new user is mailed a verification link."),
  requireUsername: z.boolean().default(false).describe("Whether signing up needs a username."),
  secondFactorRoles: z
    .array(z.string())
    .default([])
    .describe("Roles that can do nothing until they have a second factor, with those that include them."),
  emailCode: z.boolean().default(false).describe("Whether a mailed code signs in."),
  passkeys: z.boolean().default(false).describe("Whether passkeys can be added, and used to sign in."),
  passkeyDomain: z
    .string()
    .toLowerCase()
    .regex(/^([a-z\d-]+\.)*[a-z][a-z\d-]*$/, "Expected a domain such as example.com")
    .optional()
    .describe("The domain that passkeys belong to, for good. Default: the host of PUBLIC_URL."),
  passkeyOrigins: z
    .array(z.string().min(1))
    .default([])
    .describe("Origins that may use passkeys, beside the server's own and CORS__ORIGINS."),
  passwords: z.boolean().default(true).describe("Whether passwords can be set, and used to sign in."),
  passwordMinLength: z
    .int()
    .min(1)
    .max(128)
    .default(DEFAULT_PASSWORD_LENGTH)
    .describe("The fewest characters in a new password."),
  refuseCommonPasswords: z.boolean().default(true).describe("Whether a common password is refused."),
  passwordBlockedWords: z
    .array(z.string().trim().min(3))
    .default([])
    .describe("Words that a new password must not contain, such as the app's name."),
  passwordRules: z
    .array(z.enum(["upper", "lower", "digit", "symbol"]))
    .default([])
    .describe("Kinds of character that a new password must hold."),
  hashQueue: z.int().min(0).default(100).describe("How many passwords may wait to be hashed."),
  audience: z.string().default("mortise").describe("The `aud` of access tokens."),
  schemes: z
    .array(
      z
        .string()
        .regex(/^[\w.+-]+$/, "Expected one word, such as Token")
        .toLowerCase(),
    )
    .default([])
    .describe("Authorization schemes that are read as Bearer is, such as `Token`."),
  cookieDomain: z
    .string()
    .overwrite((domain) => domain.toLowerCase().replace(/^\./, ""))
    .regex(/^[a-z\d-]+(\.[a-z\d-]+)+$/, "Expected a domain such as example.com")
    .optional()
    .describe("Shares the session cookie with this domain and all its subdomains. Default: one host."),
});
