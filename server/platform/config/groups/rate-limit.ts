import { z } from "zod";

const MINUTES_15 = 900;
const HOUR = 3600;

/** The core's limits, each with what it counts and its default numbers. */
export const CORE_LIMITS = {
  login: { max: 5, seconds: MINUTES_15, counts: "wrong passwords for an account from one address" },
  loginAccount: { max: 20, seconds: MINUTES_15, counts: "wrong passwords for an account from new addresses" },
  loginAddress: { max: 50, seconds: MINUTES_15, counts: "wrong passwords from one address" },
  secondFactor: { max: 5, seconds: MINUTES_15, counts: "wrong TOTP codes for an account" },
  secondFactorDaily: { max: 20, seconds: 24 * HOUR, counts: "wrong TOTP codes in the longer window" },
  emailCode: { max: 10, seconds: 24 * HOUR, counts: "wrong mailed codes for one email" },
  passkey: { max: 300, seconds: MINUTES_15, counts: "calls of one passkey procedure from one address" },
  registration: { max: 20, seconds: HOUR, counts: "registrations from one address" },
  outsideStart: { max: 100, seconds: MINUTES_15, counts: "provider sign-ins begun from one address" },
  mailRequest: { max: 10, seconds: MINUTES_15, counts: "requests for one kind of mail from one address" },
  mailbox: { max: 5, seconds: HOUR, counts: "mails of one kind to one mailbox" },
  emailChange: { max: 10, seconds: HOUR, counts: "changes of email that a user asks for" },
  invitation: { max: 200, seconds: HOUR, counts: "invitations that one user sends" },
  organization: { max: 20, seconds: HOUR, counts: "organizations that one user creates" },
  organizationInvitation: {
    max: 50,
    seconds: HOUR,
    counts: "invitations to organizations that one user sends",
  },
};

export type CoreLimit = keyof typeof CORE_LIMITS;

function numbersOf({ max, seconds, counts }: (typeof CORE_LIMITS)[CoreLimit]) {
  const number = z.int32().min(1);
  const numbers = z.object({
    max: number.default(max).describe(`The most ${counts}.`),
    seconds: number.default(seconds).describe("The window of that limit."),
  });
  return numbers.prefault({});
}

const limits = Object.entries(CORE_LIMITS).map(([name, limit]) => [name, numbersOf(limit)]);

export const rateLimitSettings = z.object({
  enabled: z.boolean().default(true).describe("Whether rate limits apply."),
  ...(Object.fromEntries(limits) as Record<CoreLimit, ReturnType<typeof numbersOf>>),
});
