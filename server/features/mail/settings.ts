import { z } from "zod";
import { secret } from "../../../shared/secret.js";

export const mailSettings = z.object({
  smtp: z.object({
    url: secret(
      z.url({ protocol: /^smtps?$/, error: "Expected an address such as smtps://user:password@host" }),
    )
      .optional()
      .describe("The mail server. Default: mail is written to DATA_DIR/mail as .eml files."),
    from: z
      .string()
      .regex(
        /^([^<>\r\n]*<[^\s<>@]+@[^\s<>@]+>|[^\s<>@]+@[^\s<>@]+)$/,
        "Expected a@example.com or Name <a@example.com>",
      )
      .optional()
      .describe("The sender. Default: the app's title, and no-reply at the host of PUBLIC_URL."),
  }),
});

export type MailSettings = z.output<typeof mailSettings>;
