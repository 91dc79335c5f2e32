import { z } from "zod";
import { withAsciiDomain } from "../fields/ascii-domain.js";
import { text } from "../fields/text.js";
import { username } from "../fields/username.js";
import { patch } from "../patch.js";
import { timestamp } from "../timestamp.js";

export const email = z
  .string()
  .trim()
  .overwrite(withAsciiDomain)
  .toLowerCase()
  .max(254, "Must be at most 254 characters")
  .check(z.email({ pattern: z.regexes.html5Email, error: "Must be an email address", abort: true }))
  .refine((address) => /@.+\./.test(address), "Must be an email address");

export const DEFAULT_PASSWORD_LENGTH = 12;

/** A new password as the server takes it. Its least length is a setting, which the password policy checks. */
export const chosenPassword = z.string().max(128, "Must be at most 128 characters").meta({
  format: "password",
  description:
    "At least 12 characters of any kind, unless the server sets another length. It is never trimmed or cut.",
});

/** A new password of the default least length, for a form. */
export const newPassword = chosenPassword.min(
  DEFAULT_PASSWORD_LENGTH,
  `Must be at least ${DEFAULT_PASSWORD_LENGTH} characters`,
);

/** Wider than a new password, for those from another system. passlib hashes no more than this. */
export const givenPassword = z
  .string()
  .min(1, "Must not be empty")
  .max(4096, "Must be at most 4096 characters")
  .meta({ format: "password" });

export const confirmingPassword = givenPassword
  .optional()
  .describe("Left out only by a user who has no password and has just signed in.");

export const secondFactorCode = z
  .string()
  .min(1, "Must not be empty")
  .max(64, "Must be at most 64 characters")
  .describe("A code from the authenticator, or a recovery code.");

const profile = z.strictObject({ name: text({ max: 200 }).nullable(), username: username().nullable() });

const signIn = z.strictObject({
  identifier: text({ max: 254 }).describe("An email address or a username."),
  password: givenPassword,
  code: secondFactorCode.optional(),
});

/** The schemas of the account procedures, for a form to check with. */
export const accountSchemas = {
  user: z.object({
    id: z.uuid(),
    email: z.string(),
    name: z.string().nullable(),
    username: z.string().nullable(),
    role: z.string(),
    emailVerifiedAt: timestamp().nullable().describe("Null until the address is confirmed."),
    createdAt: timestamp(),
    updatedAt: timestamp(),
  }),
  tokens: z
    .object({
      accessToken: z.string().describe("A JWT. Send it as `Authorization: Bearer <token>`."),
      refreshToken: z.string().describe("Gives the next pair, once."),
      tokenType: z.literal("Bearer"),
      expiresIn: z.int().describe("Seconds until the access token expires."),
    })
    .meta({
      id: "TokenPair",
      description: "A short-lived access token, and the refresh token that renews it.",
    }),
  register: z.strictObject({ email, password: newPassword, ...profile.partial().shape }),
  signIn,
  refresh: z.strictObject({ refreshToken: z.string().min(1).max(1024) }),
  update: patch(profile),
  changePassword: z.strictObject({ currentPassword: confirmingPassword, newPassword }),
  delete: z.strictObject({ password: confirmingPassword }),
};
