import type { AnyModule } from "../../kernel/define/app-model.js";
import type { Roles } from "../../kernel/identity/roles.js";
import type { UserRecord } from "../../kernel/identity/user.js";
import type { AuthContext, AuthProcedures } from "../store/context.js";
import { recoveryErrors, recoverySettings } from "./context.js";
import { answerRequest } from "./flows.js";
import { linkPages } from "./link-pages.js";
import { issueLink, sendLink, sweepLinks } from "./links.js";
import { recoveryRouter } from "./router.js";
import { recoveryMigrations } from "./table.js";

/** Password reset, verification, change of email and invitations, for an app with these roles. */
export function recoveryModule(roles: Roles) {
  return {
    name: "mortise:recovery",
    migrations: recoveryMigrations,
    settings: recoverySettings,
    errors: recoveryErrors,
    router: (p: AuthProcedures) => recoveryRouter(p, roles),
    routes: linkPages,
    jobs: [answerRequest, sendLink, sweepLinks],
    hooks: {
      async userCreated(ctx: AuthContext, user: UserRecord) {
        // Only for someone who signs up: an import or a script must not mail thousands unasked.
        if (ctx.request.ip !== null && !user.emailVerifiedAt) await issueLink(ctx, "verify-email", user);
      },
    },
  } satisfies AnyModule;
}
