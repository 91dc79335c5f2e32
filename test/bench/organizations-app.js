// One list twice: a member's, under row-level security, and the same rows of a plain table with a `where`.
import { sql } from "kysely";
import { createApp, defineModule, isolateByOrganization, organizations } from "mortise/server";
import { timestamp } from "mortise/shared";
import { z } from "zod";

const page = z.array(z.object({ id: z.uuid(), name: z.string(), createdAt: timestamp() }));

export const newest = (db, table) =>
  db.selectFrom(table).select(["id", "name", "createdAt"]).orderBy("createdAt", "desc").limit(20);

const projects = defineModule({
  name: "projects",
  requires: [organizations],
  memberPermissions: { "projects:read": "member" },
  migrations: {
    "0001_projects": {
      async up(db) {
        await sql`
          create table projects (
            id uuid primary key default gen_random_uuid(),
            "organizationId" uuid not null,
            name text not null,
            "createdAt" timestamptz(3) not null
          );
          create index projects_newest on projects ("organizationId", "createdAt");
          create table plain_projects (like projects including all)`.execute(db);
        await isolateByOrganization(db, "projects");
      },
    },
  },
  router: (p) => ({
    member: p
      .member("projects:read")
      .output(page)
      .query(({ ctx }) => newest(ctx.db, "projects").execute()),
    plain: p.signedIn
      .input(z.object({ organizationId: z.uuid() }))
      .output(page)
      .query(({ ctx, input }) =>
        newest(ctx.db, "plain_projects").where("organizationId", "=", input.organizationId).execute(),
      ),
  }),
});

export default createApp({ modules: [organizations, projects] });
