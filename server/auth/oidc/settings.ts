import { z } from "zod";
import { secret } from "../../../shared/secret.js";
import { isConsoleOn } from "../../api/pages/console-url.js";

interface Preset {
  label: string;
  issuer: string;
  scopes: string[];
}

export const PRESETS: ReadonlyMap<string, Preset> = new Map([
  [
    "google",
    { label: "Google", issuer: "https://accounts.google.com", scopes: ["openid", "email", "profile"] },
  ],
  ["github", { label: "GitHub", issuer: "https://github.com/login/oauth", scopes: ["user:email"] }],
]);

const provider = z.object({
  issuer: z
    .url({ protocol: /^https?$/, error: "Expected an address such as https://id.example.com", abort: true })
    .regex(
      /^(https:|http:\/\/(localhost|127\.0\.0\.1|\[::1\])(:\d+)?(\/|$))/,
      "Expected https, except on loopback",
    )
    .optional()
    .describe("The provider's issuer. The names `google` and `github` have one preset."),
  clientId: z.string().min(1).describe("The client id that the provider gave."),
  clientSecret: secret().describe("The client secret that the provider gave."),
  clientAuth: z
    .enum(["basic", "post"])
    .optional()
    .describe("How the secret is sent. Default: basic, and post for the presets."),
  label: z.string().optional().describe("The name to show users."),
  trustEmail: z
    .boolean()
    .default(true)
    .describe("Whether to believe the provider when it says that an email is verified."),
});

export const oidcSettings = z
  .object({
    oidc: z.record(z.string(), provider).default({}),
    outside: z.object({
      returnUrls: z
        .array(z.url().refine((text) => !text.includes("#"), "Expected no fragment"))
        .default([])
        .describe("The exact addresses that an outside sign-in may return to, beside the console."),
    }),
  })
  .superRefine((settings, { addIssue }) => {
    const { oidc, outside } = settings;
    const required = (path: string[], message: string) => addIssue({ code: "custom", path, message });
    for (const [name, { issuer }] of Object.entries(oidc)) {
      if (!issuer && !PRESETS.has(name))
        required(["oidc", name, "issuer"], "Required, except for google and github");
    }
    if (Object.keys(oidc).length > 0 && outside.returnUrls.length === 0 && !isConsoleOn(settings))
      required(
        ["outside", "returnUrls"],
        "Required with a provider and no console: the page of yours that finishes a sign-in",
      );
  });

export type OidcSettings = z.output<typeof oidcSettings>;
export type ProviderSettings = z.output<typeof provider>;
