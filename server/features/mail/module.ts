import type { AnyModule } from "../../kernel/define/app-model.js";
import { deliverMail } from "./send-mail.js";
import { mailSettings } from "./settings.js";

export const mailModule = {
  name: "mortise:mail",
  settings: mailSettings,
  jobs: [deliverMail],
} satisfies AnyModule;
