import { z } from "zod";

const DAY = 24 * 60 * 60;

export const authSettings = z.object({
  accessTokenTtl: z.int().min(1).default(900).describe("Seconds that an access token lasts."),
  refreshGrace: z
    .int()
    .min(0)
    .default(30)
    .describe("Seconds in which a replaced refresh token still gives its successor."),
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
  passwordRules: z
    .array(z.enum(["upper", "lower", "digit", "symbol"]))
    .default([])
    .describe("Kinds of character that a new password must hold."),
  hashQueue: z.int().min(0).default(100).describe("How many passwords may wait to be hashed."),
  audience: z.string().default("mortise").describe("The `aud` of access tokens."),
});
