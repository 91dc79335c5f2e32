import { mailSchemas } from "../../../shared/api/console.js";
import type { AnyModule } from "../../kernel/define/app-model.js";
import type { Builders } from "../../kernel/define/builder.js";
import type { BundledRole } from "../../kernel/identity/roles.js";
import type { ConsoleSettings } from "../../platform/config/groups/console.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import { writtenMails } from "./folder.js";
import { deliverMail } from "./send-mail.js";
import { type MailSettings, mailSettings } from "./settings.js";

export const mailModule = {
  name: "mortise:mail",
  settings: mailSettings,
  jobs: [deliverMail],
  router: (p: Builders<object, CoreSettings & MailSettings & ConsoleSettings, BundledRole, never>) => ({
    admin: {
      mail: {
        list: p
          .role("admin")
          .meta({
            summary: "List the mails that were written to files, for want of a mail server",
            description: "It needs CONSOLE__MAIL. Mail that waits or has failed is in admin.jobs.list.",
            route: { method: "GET", path: "/admin/mail" },
            givesSecrets: true,
            fallback: true,
          })
          .output(mailSchemas.mails)
          .query(async ({ ctx: { settings } }) => {
            const hasServer = settings.smtp.url !== undefined;
            const enabled = !hasServer && settings.console.mail === true;
            return { hasServer, enabled, items: enabled ? await writtenMails(settings.dataDir) : [] };
          }),
      },
    },
  }),
} satisfies AnyModule;
