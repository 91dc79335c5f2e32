import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { decodeProtectedHeader } from "jose";
import { SMTPServer } from "smtp-server";
import { afterAll, expect, it } from "vitest";
import { runCommand } from "../support/command.js";
import { startPostgres } from "../support/postgres.js";
import { startNginx, startPgBouncer } from "./support/daemons.js";
import { ask, newDatabase, through } from "./support/databases.js";
import {
  ADMIN,
  APP,
  deployment,
  eventually,
  fileForm,
  rest,
  signIn,
  startInstance,
  succeed,
} from "./support/servers.js";
import { startWriters } from "./support/writers.js";

const recipients: string[] = [];
const smtp = new SMTPServer({
  authOptional: true,
  disabledCommands: ["STARTTLS"],
  disableReverseLookup: true,
  onData(stream, { envelope }, done) {
    recipients.push(...envelope.rcptTo.map(({ address }) => address));
    stream.on("end", done).resume();
  },
});
await once(smtp.listen(0, "127.0.0.1"), "listening");

const cluster = await startPostgres();
const bouncer = await startPgBouncer(cluster.port);
const database = await newDatabase(cluster);
const { env, folder, remove } = deployment({
  DATABASE_URL: database,
  RATE_LIMIT__ENABLED: "true",
  TRUST_PROXY: "true",
  SMTP__URL: `smtp://127.0.0.1:${smtp.server.address().port}`,
  JOBS__POLL_INTERVAL: "1",
});
// All start together on an empty database, and two of them reach it through PgBouncer.
const instances = await Promise.all(
  [database, through(database, bouncer), through(database, bouncer)].map((url) =>
    startInstance({ ...env, DATABASE_URL: url }),
  ),
);
const nginx = await startNginx(instances.map(({ port }) => port));
const { url } = nginx;
afterAll(async () => {
  await Promise.all([nginx.stop(), bouncer.stop(), ...instances.map((instance) => instance.stop())]);
  smtp.close();
  cluster.remove();
  remove();
});

/** The statuses of one call through nginx on each instance. */
async function onEach(route: string, headers = {}) {
  const replies = [];
  for (const _ of instances) replies.push(await rest(url, route, headers));
  expect(new Set(replies.map((reply) => reply.headers.get("x-instance"))).size).toBe(instances.length);
  return replies.map(({ status }) => status);
}

it("they migrate once, and make one admin and one signing key", async () => {
  expect(
    instances.filter(({ running }) => running.output.stdout.includes("Migrated the database")),
  ).toHaveLength(1);
  expect(await ask(database, "select email from users")).toEqual([{ email: ADMIN.identifier }]);
  expect(await ask(database, "select 1 from auth_signing_keys")).toHaveLength(1);
});

it("a token, a cookie and a key work on all, and on none from the request after their end", async () => {
  const token = await signIn(url);
  const { headers } = await rest(url, "POST /auth/login", {}, ADMIN);
  const cookie = { cookie: headers.getSetCookie()[0].split(";")[0], origin: env.PUBLIC_URL };
  const { id, key } = await succeed(url, "POST /api-keys", token, { name: "A key", scopes: [] });
  for (const [credential, ending, by] of [
    [{ "x-api-key": key }, `DELETE /api-keys/${id}`, token],
    [cookie, "POST /auth/logout", cookie],
    [token, "POST /auth/logout", token],
  ] as const) {
    expect(await onEach("GET /account", credential)).toEqual([200, 200, 200]);
    await succeed(url, ending, by);
    expect(await onEach("GET /account", credential)).toEqual([401, 401, 401]);
  }
});

it("a rate limit is one limit, whatever address the client claims", async () => {
  const forget = (n: number) =>
    rest(
      url,
      "POST /auth/forgot-password",
      { "x-forwarded-for": `192.0.2.${n}` },
      { email: `nobody${n}@example.com` },
    );
  const replies = await Promise.all(Array.from({ length: 24 }, (_, n) => forget(n)));
  expect(replies.filter(({ status }) => status < 300)).toHaveLength(10);
  expect(replies.filter(({ status }) => status === 429)).toHaveLength(14);
});

it("an Idempotency-Key sent to all at once writes once, and an upload to one is read from all", async () => {
  const admin = await signIn(url);
  const headers = { ...admin, "idempotency-key": randomUUID() };
  const made = await Promise.all(
    Array.from({ length: 9 }, () => succeed(url, "POST /tasks", headers, { title: "Once" })),
  );
  expect(made).toEqual(Array(9).fill(made[0]));
  expect(await ask(database, "delete from tasks returning id")).toEqual([{ id: made[0].id }]);

  const { items } = await succeed(url, "POST /files", admin, fileForm("Shared"));
  expect(await onEach(`GET /files/${items[0].id}/content`, admin)).toEqual([200, 200, 200]);
  await succeed(url, `DELETE /files/${items[0].id}`, admin);
});

it("after a rotation all sign with the new key, and accept both", async () => {
  const kidOf = ({ authorization }) => decodeProtectedHeader(authorization.split(" ")[1]).kid;
  const before = await signIn(url);
  const { stdout } = await runCommand(["keys", "rotate", ...APP], { env });
  for (const instance of instances) {
    const after = await signIn(instance.url);
    expect(stdout).toContain(kidOf(after));
    expect(await onEach("GET /account", after)).toEqual([200, 200, 200]);
  }
  expect(stdout).not.toContain(kidOf(before));
  expect(await onEach("GET /account", before)).toEqual([200, 200, 200]);
});

it("each mail is sent once, and a sweep runs once in its period", async () => {
  const admin = await signIn(url);
  const invited = Array.from({ length: 9 }, (_, n) => `guest${n}@example.com`);
  await Promise.all(invited.map((email) => succeed(url, "POST /admin/invitations", admin, { email })));
  await eventually(() => ask(database, "select 1 from mortise_jobs where payload is not null")).toEqual([]);
  expect(recipients.toSorted()).toEqual(invited);

  const gaps = () =>
    ask(
      database,
      "select extract(epoch from at - lag(at) over (order by at))::float as gap from probe_sweeps order by at offset 1",
    );
  await eventually(async () => (await gaps()).length).toBeGreaterThan(2);
  const seconds = (await gaps()).map(({ gap }) => gap);
  expect(seconds.reduce((sum, gap) => sum + gap) / seconds.length).toBeGreaterThan(0.8);
});

it("restarted in turn, gently or not, they lose and repeat no write", { timeout: 240_000 }, async () => {
  const writers = await startWriters(url);
  for (const instance of instances) {
    await writers.goOn();
    expect(await instance.restart("SIGTERM")).toBe(0);
  }
  await writers.goOn();
  await instances[1].restart("SIGKILL");
  await writers.goOn();
  await writers.finish();
  await writers.audit((sql) => ask(database, sql), folder);
});
