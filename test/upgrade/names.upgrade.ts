// A released app may own any name that was free, and keeps it when the core takes that name later.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { beforeAndAfter, type Project, readJson, scratchFolder } from "./project.js";
import { RELEASES } from "./releases.js";

/** Names that apps often have, and that a feature of the core could want. */
const LIKELY = {
  tables: ["organizations", "memberships", "members", "invitations", "passkeys", "sessions", "profiles"],
  procedures: ["organizations.create", "organizations.list", "auth.emailCode.send", "admin.data.rows"],
  routes: ["GET /.well-known/openid-configuration", "POST /webhooks/{provider}"],
  permissions: ["organizations:read", "organizations:write", "data:read"],
  errors: ["invalid_code", "invalid_signature", "not_a_member"],
  roles: ["owner", "member"],
};

async function namesOfCore(project: Project): Promise<typeof LIKELY> {
  await project.mortise(["contract", "save", "core.json", "--app", "core-app.js"]);
  const { procedures, routes, roles, errors } = readJson(project.cwd, "core.json");
  const restRoutes = Object.values(procedures).flatMap(({ rest }) =>
    rest ? `${rest.method} ${rest.path}` : [],
  );
  const tables = Object.keys(await project.program("print-rows.js", ["core-app.js"]));
  return {
    tables: tables.filter((name) => !name.startsWith("mortise_")),
    procedures: Object.keys(procedures),
    // A procedure's default route goes with its name.
    routes: [...Object.keys(routes), ...restRoutes.filter((route) => !/\/api\/v1\/\w+\.[\w.]+$/.test(route))],
    permissions: roles.admin.permissions,
    errors: Object.keys(errors),
    roles: Object.keys(roles),
  };
}

async function expectOwned(url: string, names: typeof LIKELY) {
  const query = async (path: string, input?: object) => {
    const search = input ? `?input=${encodeURIComponent(JSON.stringify(input))}` : "";
    const reply = await fetch(`${url}/trpc/${path}${search}`);
    return { status: reply.status, data: (await reply.json()).result?.data };
  };
  for (const path of names.procedures) expect((await query(path)).data, path).toBe("the app");
  for (const table of names.tables)
    expect((await query("owner.read", { table })).data, table).toEqual([{ owner: "the app" }]);
  for (const code of names.errors) expect((await query("owner.fail", { code })).status, code).toBe(418);
  for (const route of names.routes) {
    const [method, path] = route.split(" ");
    const reply = await fetch(url + path.replace(/\{\w+\}|\*/g, "1"), { method });
    expect(await reply.text(), route).toBe("the app");
  }
  const { roles } = await (await fetch(`${url}/contract.json`)).json();
  expect(roles.viewer.permissions).toEqual(expect.arrayContaining(names.permissions));
  for (const role of names.roles) expect(roles[role].includes.toSorted()).toEqual([role, "viewer"].sort());
}

describe.each(RELEASES)("an app on release $name", (release) => {
  const { before, after } = beforeAndAfter(release);
  const env = { DATA_DIR: scratchFolder() };

  it("keeps the names that the core has taken since, or may take", { timeout: 300_000 }, async () => {
    const [then, now] = [await namesOfCore(before), await namesOfCore(after)];
    const names = { ...LIKELY };
    for (const kind of Object.keys(names))
      names[kind] = [...new Set([...LIKELY[kind], ...now[kind]])].filter(
        (name) => !then[kind].includes(name),
      );

    for (const project of [before, after]) {
      writeFileSync(join(project.cwd, "names.json"), JSON.stringify(names));
      await project.serving(env, (url) => expectOwned(url, names), ["--app", "owner-app.js"]);
    }
  });
});
