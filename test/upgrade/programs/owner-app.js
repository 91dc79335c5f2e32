// An app that owns every name in names.json. Each of its procedures and routes says whose it is.
import { readFileSync } from "node:fs";
import { sql } from "kysely";
import { AppError, createApp, defineErrors, defineModule } from "mortise/server";
import { z } from "zod";

const names = JSON.parse(readFileSync("names.json", "utf8"));
const byName = (list, make) => Object.fromEntries(list.map((name) => [name, make(name)]));

const errors = defineErrors(byName(names.errors, () => ({ status: 418, title: "The app's own" })));

async function createTables(db) {
  for (const table of names.tables)
    await sql`create table ${sql.id(table)} as select 'the app' as owner`.execute(db);
}

function nest(procedures) {
  const tree = {};
  for (const [path, procedure] of Object.entries(procedures)) {
    const groups = path.split(".");
    const name = groups.pop();
    groups.reduce((node, group) => (node[group] ??= {}), tree)[name] = procedure;
  }
  return tree;
}

const owner = defineModule({
  name: "organizations",
  errors,
  permissions: byName(names.permissions, () => "viewer"),
  roles: byName(names.roles, () => ({ includes: ["viewer"], permissions: [] })),
  migrations: { "0001_tables": { up: createTables } },
  router: (p) =>
    nest({
      ...byName(names.procedures, () => p.public.output(z.string()).query(() => "the app")),
      "owner.read": p.public
        .input(z.object({ table: z.string() }))
        .output(z.array(z.unknown()))
        .query(({ ctx, input }) => ctx.db.selectFrom(input.table).selectAll().execute()),
      "owner.fail": p.public
        .errors(...Object.values(errors))
        .input(z.object({ code: z.string() }))
        .output(z.void())
        .query(({ input }) => {
          throw new AppError(errors[input.code], "Refused by the app.");
        }),
    }),
  routes: (p) =>
    names.routes.map((route) => p.public.http(...route.split(" "), () => new Response("the app"))),
});

export default createApp({ modules: [owner] });
