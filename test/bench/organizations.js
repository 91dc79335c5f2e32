// A member's list beside the same list with a plain `where`, among 1,000 organizations.
import assert from "node:assert/strict";
import { join } from "node:path";
import { sql } from "kysely";
import { acrossOrganizations, createUser, inOrganization, issueTokens } from "mortise/server";
import pg from "pg";
import { startPostgres } from "../support/postgres.js";
import { cleanUp, MORTISE, start } from "./harness.js";
import { CONNECTIONS, interleaved, trpcQuery } from "./load.js";
import app, { newest } from "./organizations-app.js";
import { settingsFor } from "./population.js";

const ORGANIZATIONS = 1000;
const PROJECTS_EACH = 100;
const USERS = 100;
const TARGET = 0.75;

/** A database with a plain owner. A superuser's plain calls pay for a change of role, which would flatter the ratio. */
async function ownedDatabase(cluster) {
  const client = new pg.Client(cluster.url);
  await client.connect();
  await client.query("create role app login");
  await client.query("create database app owner app");
  await client.end();
  return `postgres://app@127.0.0.1:${cluster.port}/app`;
}

/** Every user is a member of the measured organization and of two others. */
async function populate(ctx) {
  const { db } = acrossOrganizations(ctx);
  const { rows } = await sql`
    insert into mortise_organizations (name) select 'Team ' || n from generate_series(1, ${ORGANIZATIONS}) as n
    returning id`.execute(db);
  await sql`
    insert into projects ("organizationId", name, "createdAt")
    select id, 'Project ' || n, now() - n * interval '1 s'
    from generate_series(1, ${PROJECTS_EACH}) as n, mortise_organizations`.execute(db);
  await sql`insert into plain_projects table projects`.execute(db);
  const callers = [];
  for (let n = 1; n <= USERS; n++) {
    const user = await createUser(ctx, { email: `${n}@example.com` });
    const joined = [0, n, n + USERS].map((at) => ({
      organizationId: rows[at].id,
      userId: user.id,
      role: "member",
    }));
    await db.insertInto("mortise_members").values(joined).execute();
    callers.push({ authorization: `Bearer ${(await issueTokens(ctx, user.id)).accessToken}` });
  }
  await sql`analyze`.execute(db);
  const organizationId = rows[0].id;
  const plan = await newest(inOrganization(ctx, organizationId).db, "projects").explain();
  return { organizationId, callers, plan: plan.map((line) => line["QUERY PLAN"]).join("\n") };
}

const cluster = await startPostgres();
try {
  const settings = settingsFor(await ownedDatabase(cluster));
  const env = { ...settings, LOG_LEVEL: "warn", AUTH__ACCESS_TOKEN_TTL: "3600" };
  const opened = await app.open({ env, envFile: false });
  const { organizationId, callers, plan } = await opened.run(populate).finally(opened.close);
  assert.match(plan, /Index Scan Backward using projects_newest/);
  console.log(plan);

  const server = await start(
    [...MORTISE, "--app", join(import.meta.dirname, "organizations-app.js")],
    settings,
  );
  const calls = Object.fromEntries(
    ["member", "plain"].map((path) => [path, { url: trpcQuery(server, path, { organizationId }), callers }]),
  );
  const [member, plain] = await Promise.all(
    Object.values(calls).map(async ({ url }) => (await fetch(url, { headers: callers[0] })).json()),
  );
  assert.equal(member.result.data.length, 20);
  assert.deepEqual(member, plain);

  console.log(`Medians of 5 interleaved rounds of 3 s, ${CONNECTIONS} connections, ${USERS} users in turn`);
  const table = await interleaved(calls);
  console.table(table);
  const ratio = table.member["a second"] / table.plain["a second"];
  console.log(
    `member / plain: ${ratio.toFixed(2)}. At least ${TARGET}: ${ratio >= TARGET ? "met" : "missed"}`,
  );
} finally {
  await cleanUp();
  cluster.remove();
}
