import { requestLogSchemas as schemas } from "../../../shared/api/console.js";
import type { AnyModule, AppContext } from "../../kernel/define/app-model.js";
import type { Builders } from "../../kernel/define/builder.js";
import { service } from "../../kernel/define/dependencies.js";
import type { ServiceContext } from "../../kernel/define/module.js";
import { currentRuntime } from "../../kernel/define/scope.js";
import type { BundledRole } from "../../kernel/identity/roles.js";
import type { ConsoleSettings } from "../../platform/config/groups/console.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import { RequestLog } from "./request-log.js";

const requestLog = service(async function* ({ use }: ServiceContext) {
  const { callObservers, database } = await use(currentRuntime);
  const log = new RequestLog();
  callObservers.push(log.observeCall);
  database.statements.observe(log.observeStatement);
  yield log;
  log.close();
});

/** The console's Requests page. While CONSOLE__REQUESTS is off, nothing observes calls. */
export const requestLogModule = {
  name: "mortise:request-log",
  hooks: {
    opened: ({ settings, use }: AppContext<object, ConsoleSettings>) =>
      settings.console.requests && use(requestLog),
  },
  router: (p: Builders<object, CoreSettings & ConsoleSettings, BundledRole, never>) => ({
    admin: {
      requests: {
        list: p
          .role("admin")
          .meta({
            summary: "List the latest calls, with their failures and statements",
            description: "Of the process that answers. It needs CONSOLE__REQUESTS.",
            route: { method: "GET", path: "/admin/requests" },
            fallback: true,
          })
          .input(schemas.list)
          .output(schemas.calls)
          .query(async ({ ctx, input }) => {
            const enabled = ctx.settings.console.requests ?? false;
            return { enabled, items: enabled ? (await ctx.use(requestLog)).list(input) : [] };
          }),
      },
    },
  }),
} satisfies AnyModule;
