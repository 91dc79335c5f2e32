// Compiled by `npm run typecheck` against the built declarations, and never run.
import { createClient } from "mortise/client";
import {
  acrossOrganizations,
  createApp,
  defineModule,
  type MemberRole,
  organizations,
  tables,
} from "mortise/server";
import { expectTypeOf } from "vitest";
import { z } from "zod";

export const projects = defineModule({
  name: "projects",
  requires: [organizations],
  tables: tables<{ projects: { name: string } }>(),
  permissions: { "projects:support": "admin" },
  memberPermissions: { "projects:read": "member" },
  hooks: { organizationCreated: (ctx, { name }) => ctx.db.insertInto("projects").values({ name }).execute() },
  router(p) {
    // @ts-expect-error It is no member's permission.
    p.member("projects:support");
    // @ts-expect-error It holds only within an organization.
    p.permission("projects:read");
    return {
      find: p
        .member("projects:read")
        .input(z.object({ q: z.string() }))
        .output(z.array(z.object({ name: z.string() })))
        .query(({ ctx, input }) => {
          expectTypeOf(input).toExtend<{ organizationId: string; q: string }>();
          expectTypeOf(ctx.membership.role).toEqualTypeOf<MemberRole>();
          ctx.db.selectFrom("mortise_members").select("role");
          return acrossOrganizations(ctx).db.selectFrom("projects").selectAll().execute();
        }),
    };
  },
});
// @ts-expect-error No such role in an organization.
defineModule({ name: "a", memberPermissions: { "a:read": "editor" } });

export const app = createApp({ modules: [organizations, projects] });
const client = createClient<typeof app.router>({ url: "" });
// @ts-expect-error The organization must be named.
client.find.query({ q: "" });
client.apiKeys.create.mutate({ name: "", scopes: ["projects:read"], organizationId: "" });
expectTypeOf((await client.organizations.get.query({ organizationId: "" })).role).toEqualTypeOf<MemberRole>();
