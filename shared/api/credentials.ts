import { z } from "zod";
import { text } from "../fields/text.js";
import { pageInput } from "../paging.js";
import { timestamp } from "../timestamp.js";
import { confirmingPassword, secondFactorCode } from "./accounts.js";

const byId = z.strictObject({ id: z.uuid() });

/** The schemas of `apiKeys.*`. */
export const apiKeySchemas = {
  apiKey: z.object({
    id: z.uuid(),
    name: z.string(),
    prefix: z.string().describe("How the key begins."),
    scopes: z.array(z.string()),
    createdAt: timestamp(),
    lastUsedAt: timestamp().nullable().describe("To the minute."),
    expiresAt: timestamp().nullable(),
    organizationId: z.uuid().optional().describe("The organization that it is bound to, if it is."),
  }),
  create: z.strictObject({
    name: text({ max: 100 }),
    scopes: z.array(z.string()),
    expiresAt: z.iso.datetime({ offset: true }).nullish().describe("Default: never."),
    organizationId: z.uuid().optional().describe("Binds it to one of your organizations."),
  }),
  list: pageInput(),
  revoke: byId,
};

/** The schemas of `account.sessions.*`. */
export const sessionSchemas = {
  session: z.object({
    id: z.uuid(),
    kind: z.enum(["cookie", "token"]),
    current: z.boolean().describe("Whether this call was made with it."),
    device: z.string().nullable().describe("From the `User-Agent` at sign-in."),
    ip: z.string().nullable().describe("The address at sign-in."),
    scopes: z.array(z.string()).nullable(),
    createdAt: timestamp(),
    lastUsedAt: timestamp().describe("To the minute."),
  }),
  list: pageInput(),
  revoke: byId,
};

/** The schemas of `account.secondFactor.*`. */
export const secondFactorSchemas = {
  status: z.object({ enabled: z.boolean(), recoveryCodesLeft: z.int() }),
  enrolment: z.object({
    uri: z.string().describe("An `otpauth://` address, to show as a QR code."),
    secret: z.string().describe("The same secret in base32, to type in."),
  }),
  recoveryCodes: z
    .object({
      recoveryCodes: z.array(z.string()).describe("Shown only here. Each stands in for a code, once."),
    })
    .meta({ id: "RecoveryCodes" }),
  enrol: z.strictObject({ password: confirmingPassword }),
  confirm: z.strictObject({ code: secondFactorCode }),
  change: z.strictObject({ password: confirmingPassword, code: secondFactorCode }),
};
