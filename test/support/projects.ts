import { type Generated, sql } from "kysely";
import {
  AppError,
  acrossOrganizations,
  type Context,
  defineModule,
  deleteUpload,
  dependency,
  downloadUpload,
  enqueue,
  event,
  inOrganization,
  isolateByOrganization,
  job,
  keepUpload,
  listen,
  organizationIdOf,
  organizations,
  publish,
  tables,
  transaction,
} from "mortise/server";
import { live, stream, upload } from "mortise/shared";
import { z } from "zod";

const names = z.array(z.string());
const named = z.object({ name: z.string() });

export const namesOn = async (db): Promise<string[]> =>
  (await db.selectFrom("projects").select("name").orderBy("name").execute()).map(({ name }) => name);

const add = (db, name: string, organizationId?: string) =>
  db.insertInto("projects").values({ name, organizationId }).execute();

const reader = dependency((ctx) => () => namesOn(ctx.db));
const added = event({ name: "projects.added", payload: named.extend({ type: z.literal("added") }) });
const addLater = job({
  name: "projects.add",
  payload: z.string(),
  attempts: 1,
  run: (ctx: Context, name) => add(ctx.db, name, organizationIdOf(ctx) ?? undefined),
});

/** The names that each way to the database shows. */
async function throughEveryHandle({ ctx }) {
  const read = await ctx.use(reader);
  return {
    directDb: await namesOn(ctx.directDb),
    replicaDb: await namesOn(ctx.replicaDb),
    db: await namesOn(ctx.db),
    raw: (await sql<{ name: string }>`select name from projects order by name`.execute(ctx.db)).rows.map(
      ({ name }) => name,
    ),
    nested: await transaction(ctx.db, namesOn),
    kysely: await ctx.db.transaction().execute(namesOn),
    dependency: await read(),
  };
}

const collided = new Set<string>();

/** A module of an app with tenants. None of its queries has a `where`. */
export const projects = defineModule({
  name: "projects",
  requires: [organizations],
  tables: tables<{ projects: { id: Generated<string>; organizationId: Generated<string>; name: string } }>(),
  memberPermissions: { "projects:read": "member", "projects:write": "admin" },
  permissions: { "projects:support": "admin" },
  jobs: [addLater],
  migrations: {
    "0001_projects": {
      async up(db) {
        await sql`create table projects (
          id uuid primary key default gen_random_uuid(),
          "organizationId" uuid not null references mortise_organizations on delete cascade,
          name text not null
        )`.execute(db);
        await isolateByOrganization(db, "projects");
      },
    },
  },
  router(p) {
    const [read, write] = [p.member("projects:read"), p.member("projects:write")];
    const handles = z.record(z.string(), names);
    return {
      projects: {
        list: read.output(names).query(({ ctx }) => namesOn(ctx.db)),
        handles: read.output(handles).query(throughEveryHandle),
        handlesInMutation: read.output(handles).mutation(throughEveryHandle),
        outside: p.signedIn.output(handles).query(throughEveryHandle),
        outsideInMutation: p.signedIn.output(handles).mutation(throughEveryHandle),
        mayWrite: read.output(z.boolean()).query(({ ctx }) => ctx.membership.can("projects:write")),
        create: write
          .input(
            named.extend({
              into: z.uuid().optional(),
              mishap: z.enum(["throw", "collide", "savepoint"]).optional(),
            }),
          )
          .output(names)
          .mutation(async ({ ctx, input: { name, into, mishap } }) => {
            if (mishap === "savepoint")
              await transaction(ctx.db, (db) => sql`select 1 / 0`.execute(db)).catch(() => {});
            await add(ctx.db, name, into);
            if (mishap === "throw") throw new AppError("conflict");
            if (mishap === "collide" && !collided.has(name)) {
              collided.add(name);
              await sql`do $$ begin raise serialization_failure; end $$`.execute(ctx.db);
            }
            await publish(ctx, added, "all", { type: "added", name });
            return namesOn(ctx.db);
          }),
        createLater: write
          .input(named)
          .output(z.void())
          .mutation(async ({ ctx, input }) => void (await enqueue(ctx, addLater, input.name))),
        moveAll: write
          .input(z.object({ to: z.uuid() }))
          .output(z.void())
          .mutation(
            async ({ ctx, input }) =>
              void (await ctx.db.updateTable("projects").set({ organizationId: input.to }).execute()),
          ),
        clear: write
          .output(z.void())
          .mutation(async ({ ctx }) => void (await ctx.db.deleteFrom("projects").execute())),
        onAdded: read.output(live(added.payload)).subscription(({ ctx }) => listen(ctx, added, "all")),
        watch: read.output(z.object({ names })).subscription(async function* ({ ctx }) {
          yield { names: await namesOn(ctx.db) };
        }),
        streamed: read.output(stream(names)).query(async function* ({ ctx }) {
          yield await namesOn(ctx.db);
        }),
        limited: read
          .meta({ rateLimit: { max: 1, seconds: 60, by: "user" } })
          .output(z.void())
          .query(() => {}),
        shared: read
          .meta({ rateLimit: { max: 1, seconds: 60, by: "organization" } })
          .output(z.void())
          .query(() => {}),
        attach: write
          .input(z.object({ file: upload() }))
          .output(z.string())
          .mutation(async ({ ctx, input }) => (await keepUpload(ctx, input.file, { ownerId: null })).id),
        detach: write
          .input(z.object({ id: z.uuid() }))
          .output(z.void())
          .mutation(({ ctx, input }) => deleteUpload(ctx, input.id)),
        support: p
          .permission("projects:support")
          .input(z.array(z.uuid()))
          .output(z.array(names))
          .mutation(({ ctx, input }) =>
            Promise.all(
              [acrossOrganizations(ctx), ...input.map((id) => inOrganization(ctx, id)), ctx].map(
                async (each) => (await each.use(reader))(),
              ),
            ),
          ),
      },
    };
  },
  routes: (p) => [
    p
      .member("projects:read")
      .http("GET", "/files/{organizationId}/{id}", ({ ctx, params }) => downloadUpload(ctx, params.id!)),
  ],
});

/** A new organization with its owner and these projects. `at` is the input that names it. */
export async function newTenant(served, ...projectNames: string[]) {
  const owner = await served.signIn();
  const { id } = await owner.client.organizations.create.mutate({ name: "Acme" });
  const at = { organizationId: id as string };
  for (const name of projectNames) await owner.client.projects.create.mutate({ ...at, name });
  return { ...owner, id: id as string, at };
}

/** Signs a user in, and puts them into an organization without an invitation. */
export async function newMember(served, organizationId: string, role: string, user?) {
  const member = user ?? (await served.signIn());
  await served.db
    .insertInto("mortise_members")
    .values({ organizationId, userId: member.user.id, role })
    .execute();
  return member;
}
