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
  audience: z.string().default("mortise").describe("The `aud` of access tokens."),
});
