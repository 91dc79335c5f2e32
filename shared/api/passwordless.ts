import { z } from "zod";
import { text } from "../fields/text.js";
import { timestamp } from "../timestamp.js";
import { confirmingPassword, email, secondFactorCode } from "./accounts.js";

/** The schemas of `auth.emailCode.*`. */
export const emailCodeSchemas = {
  send: z.strictObject({ email }),
  signIn: z.strictObject({
    email,
    emailCode: z
      .string()
      .overwrite((typed) => typed.replace(/[\s-]/g, ""))
      .regex(/^\d{6}$/, "Must be six digits")
      .describe("The six digits from the mail."),
    code: secondFactorCode.optional(),
  }),
};

const base64url = (max: number) =>
  z
    .string()
    .max(max)
    .regex(/^[\w-]*$/, "Must be base64url");

/** What `toJSON()` gives of a `PublicKeyCredential`. Browsers add members over time, which the procedures ignore. */
function credentialWith<Shape extends z.ZodRawShape>(response: Shape) {
  return z.object({
    id: base64url(1400),
    rawId: base64url(1400),
    type: z.string(),
    response: z.object({ clientDataJSON: base64url(4096), ...response }),
  });
}

const name = text({ max: 100 });
const publicKey = z.literal("public-key");
const required = z.literal("required");

/** The schemas of `auth.passkey.*` and `account.passkeys.*`. Options and credentials are in WebAuthn's JSON form. */
export const passkeySchemas = {
  passkey: z
    .object({
      id: z.uuid(),
      name: z.string(),
      createdAt: timestamp(),
      lastUsedAt: timestamp().nullable(),
    })
    .meta({ id: "Passkey", description: "A WebAuthn credential that signs a user in." }),
  creationOptions: z.object({
    challenge: z.string(),
    timeout: z.int(),
    rp: z.object({ id: z.string(), name: z.string() }),
    user: z.object({ id: z.string(), name: z.string(), displayName: z.string() }),
    pubKeyCredParams: z.array(z.object({ type: publicKey, alg: z.int() })),
    excludeCredentials: z.array(z.object({ type: publicKey, id: z.string() })),
    authenticatorSelection: z.object({
      residentKey: required,
      requireResidentKey: z.boolean(),
      userVerification: required,
    }),
  }),
  requestOptions: z.object({
    challenge: z.string(),
    timeout: z.int(),
    rpId: z.string(),
    userVerification: required,
  }),
  start: z.strictObject({ password: confirmingPassword }),
  add: z.strictObject({
    credential: credentialWith({ attestationObject: base64url(16_384) }),
    name: name.optional().describe("Default: the browser and system that added it."),
  }),
  rename: z.strictObject({ id: z.uuid(), name }),
  remove: z.strictObject({ id: z.uuid(), password: confirmingPassword }),
  signIn: z.strictObject({
    credential: credentialWith({
      authenticatorData: base64url(4096),
      signature: base64url(4096),
      userHandle: base64url(128).nullish(),
    }),
    code: secondFactorCode.optional(),
  }),
};
