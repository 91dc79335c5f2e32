import { z } from "zod";
import { text } from "../fields/text.js";
import { pageInput, sortFields } from "../paging.js";
import { timestamp } from "../timestamp.js";
import { accountSchemas, email } from "./accounts.js";

const byId = z.strictObject({ id: z.uuid() });
const emailVerified = z.boolean().optional().describe("Says that you know the address to be theirs.");
const time = z.iso.datetime({ offset: true });

/** The schemas of the admin procedures. The server narrows each `role` to the app's own. */
export const adminSchemas = {
  user: accountSchemas.user.extend({
    active: z.boolean(),
    lastSeenAt: timestamp().nullable().describe("Null if the user has never signed in."),
  }),
  byId,
  listUsers: pageInput().extend({
    q: text({ max: 254 })
      .optional()
      .describe("Text to find in the email, name or username, or the start of an id."),
    role: z.string().optional(),
    active: z.boolean().optional(),
    ...sortFields(["createdAt", "email"]),
  }),
  createUser: accountSchemas.register.partial({ password: true }).extend({
    role: z.string().optional(),
    emailVerified,
  }),
  setEmail: byId.extend({ email, emailVerified }),
  listSessions: pageInput().extend(byId.shape),
  revokeSessions: byId.extend({
    sessionId: z.uuid().optional().describe("Default: every session but the caller's own."),
  }),
  clearLimits: byId.extend({
    ip: z
      .union([z.ipv4(), z.ipv6()], "Must be an IP address")
      .optional()
      .describe("Also forgets the wrong tries from this address, at any account."),
  }),
  invitation: z.object({
    id: z.uuid(),
    email: z.string(),
    role: z.string(),
    invitedBy: z.uuid(),
    expiresAt: timestamp().nullable().describe("Null until its mail has left."),
  }),
  setRole: byId.extend({ role: z.string() }),
  setActive: byId.extend({ active: z.boolean() }),
  deactivateIdle: z.strictObject({
    days: z.int().min(1).max(36_500).describe("How long a user must have been away."),
    dryRun: z.boolean().default(false).describe("Counts the users and changes nothing."),
  }),
  auditEntry: z
    .object({
      id: z.uuid(),
      createdAt: timestamp(),
      action: z.string(),
      actorId: z.uuid().nullable().describe("Who did it."),
      credential: z.string().nullable().describe("How the actor was signed in."),
      userId: z.uuid().nullable().describe("Whose account it concerns."),
      ip: z.string().nullable(),
      requestId: z.string(),
      details: z.record(z.string(), z.unknown()),
    })
    .meta({ id: "AuditEntry", description: "One entry of the audit log." }),
  listAudit: pageInput().extend({
    userId: z.uuid().optional().describe("Entries by or about this user."),
    action: text({ max: 200 }).optional(),
    from: time.optional().describe("Entries at or after this time."),
    to: time.optional().describe("Entries before this time."),
    order: z.enum(["asc", "desc"]).default("desc"),
  }),
};
