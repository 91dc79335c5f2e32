import { z } from "zod";

export const httpsSettings = z.object({
  redirect: z.boolean().default(false).describe("Redirects plain HTTP to PUBLIC_URL. Needs TRUST_PROXY."),
  hstsMaxAge: z
    .int()
    .min(0)
    .default(31_536_000)
    .describe("Seconds that browsers keep to https, when PUBLIC_URL is https."),
  hstsSubdomains: z.boolean().default(true).describe("Whether they do so for subdomains too."),
});
