// Compiled by `npm run typecheck` against the built declarations, and never run.
import { createClient } from "mortise/client";
import { createApp, defineModule } from "mortise/server";
import { expectTypeOf } from "vitest";

const billing = defineModule({
  name: "billing",
  permissions: { "invoices:void": "accountant" },
  roles: { accountant: { includes: ["viewer"] } },
  router: (p) => {
    p.role("accountant");
    p.permission("invoices:void");
    // @ts-expect-error No such role.
    p.role("acountant");
    // @ts-expect-error No such permission.
    p.permission("invoice:void");
    return {};
  },
});
// @ts-expect-error No such least role.
defineModule({ name: "a", permissions: { "a:read": "veiwer" } });
// @ts-expect-error No such role to include.
defineModule({ name: "b", roles: { clerk: { includes: ["usr"] } } });
// @ts-expect-error No such permission to grant.
defineModule({ name: "c", requires: [billing], roles: { clerk: { permissions: ["invoices:viod"] } } });

const app = createApp({ modules: [billing] });
const { users } = createClient<typeof app.router>({ url: "" }).admin;
expectTypeOf((await users.setRole.mutate({ id: "", role: "accountant" })).role).toEqualTypeOf<
  "viewer" | "user" | "editor" | "admin" | "accountant"
>();
// @ts-expect-error No such role.
users.setRole.mutate({ id: "", role: "acountant" });
// @ts-expect-error No such role.
users.list.query({ role: "acountant" });
