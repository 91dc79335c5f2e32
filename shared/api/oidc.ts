import { z } from "zod";
import { timestamp } from "../timestamp.js";
import { confirmingPassword, secondFactorCode } from "./accounts.js";

const proof = z.strictObject({
  ticket: z.string().min(1).max(256).describe("From the fragment of the return address."),
  verifier: z.string().min(1).max(256).describe("From `auth.outside.start`."),
});

/** The schemas of signing in through another provider. */
export const outsideSchemas = {
  provider: z
    .object({ name: z.string(), label: z.string().describe("For its button.") })
    .meta({ id: "Provider", description: "Another service that users may sign in through." }),
  start: z.strictObject({
    provider: z.string().max(64),
    returnTo: z.string().max(2048).optional().describe("One of OUTSIDE__RETURN_URLS. Default: the first."),
  }),
  started: z.object({
    url: z.string().describe("Where to send the browser."),
    verifier: z.string().describe("Keep it in this browser until the user is back."),
  }),
  signIn: proof.extend({ code: secondFactorCode.optional() }),
  link: proof.extend({ password: confirmingPassword }),
  unlink: z.strictObject({ id: z.uuid(), password: confirmingPassword }),
  identity: z
    .object({
      id: z.uuid(),
      provider: z.string(),
      email: z.string().nullable(),
      createdAt: timestamp(),
    })
    .meta({ id: "Identity", description: "An account at a provider that is linked to a user." }),
};
