import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { problemOf } from "mortise/client";
import { createApp, defineModule } from "mortise/server";
import { URI } from "otpauth";
import { beforeEach, expect, test } from "vitest";
import { z } from "zod";
import { failure, serveForFile } from "../../../support/apps.js";

const billing = defineModule({
  name: "billing",
  permissions: { "invoices:void": "admin" },
  roles: {
    accountant: { includes: ["viewer"], permissions: ["invoices:void"] },
    owner: { includes: ["admin"] },
  },
  router: (p) => ({
    voidInvoice: p
      .permission("invoices:void")
      .output(z.literal("done"))
      .mutation(() => "done" as const),
  }),
});
// It keeps each mutation's transaction open after the handler, so that racing calls do overlap.
const linger = createApp({
  modules: [billing],
  guards: [
    ({ ctx, procedure }) => {
      if (procedure.type === "mutation") ctx.evenOnFailure(() => sleep(30));
    },
  ],
});
const served = await serveForFile(linger);
let root: Awaited<ReturnType<typeof served.signIn>>;
let admin: typeof root.client.admin;

beforeEach(async () => {
  await served.db.deleteFrom("users").execute();
  root = await served.signIn({ role: "admin", email: "root@example.com" });
  admin = root.client.admin;
});

test("users are searched, filtered and paged", async () => {
  await served.signIn({ email: "a@example.com", name: "Émile 100%" });
  const { user } = await served.signIn({ email: "b@example.com", username: "Bobby", role: "editor" });
  await admin.users.setActive.mutate({ id: user.id, active: false });
  const found = async (input: Parameters<typeof admin.users.list.query>[0]) =>
    (await admin.users.list.query(input)).items.map(({ email }) => email[0]).join("");
  expect(
    await Promise.all([
      found({ q: "éMILE" }),
      found({ q: "%" }),
      found({ q: "bob" }),
      found({ role: "editor" }),
      found({ active: false }),
    ]),
  ).toEqual(["a", "a", "b", "b", "b"]);
  const byEmail = { sortBy: "email", order: "asc", limit: 2 } as const;
  const { nextCursor, total } = await admin.users.list.query(byEmail);
  expect([total, await found({ ...byEmail, cursor: nextCursor })]).toEqual([3, "r"]);
  expect(JSON.stringify(await admin.users.get.query({ id: user.id }))).not.toMatch(/argon|hash|usernameKey/i);
  expect((await failure(admin.users.get.query({ id: randomUUID() }))).status).toBe(404);
});

test("a role of the app's own holds on the next request", async () => {
  const { client, user } = await served.signIn();
  expect((await failure(client.voidInvoice.mutate())).status).toBe(403);
  await admin.users.setRole.mutate({ id: user.id, role: "accountant" });
  expect(await client.voidInvoice.mutate()).toBe("done");
  expect((await failure(client.admin.users.list.query())).status).toBe(403);
  expect(
    (await failure(admin.users.setRole.mutate({ id: user.id, role: "acountant" as never }))).errors,
  ).toMatchObject([{ path: "role" }]);
});

test("deactivating ends sessions and keys for good", async () => {
  const { client, user, password } = await served.signIn();
  const { key } = await client.apiKeys.create.mutate({ name: "k", scopes: [] });
  const signIn = () => served.caller().auth.token({ identifier: user.email, password });
  await admin.users.setActive.mutate({ id: user.id, active: false });
  await expect(signIn()).rejects.toMatchObject({ status: 401 });
  await admin.users.setActive.mutate({ id: user.id, active: true });
  expect((await failure(client.account.me.query())).status).toBe(401);
  expect((await fetch(`${served.url}/trpc/account.me`, { headers: { "x-api-key": key } })).status).toBe(401);
  expect(await signIn()).toHaveProperty("accessToken");
});

test("a lost second factor is reset by another admin, which ends the user's sessions", async () => {
  const [lost, ownAdmin] = [await served.signIn(), await served.signIn({ role: "admin" })];
  for (const { client, password } of [lost, ownAdmin]) {
    const { uri } = await client.account.secondFactor.enrol.mutate({ password });
    await client.account.secondFactor.confirm.mutate({ code: URI.parse(uri).generate() });
  }
  const own = ownAdmin.client.admin.users.resetSecondFactor.mutate({ id: ownAdmin.user.id });
  expect((await failure(own)).status).toBe(403);
  const credentials = { identifier: lost.user.email, password: lost.password };
  expect((await failure(lost.client.auth.token.mutate(credentials))).code).toBe("second_factor_required");

  await admin.users.resetSecondFactor.mutate({ id: lost.user.id });
  expect((await failure(lost.client.account.me.query())).status).toBe(401);
  await lost.client.auth.token.mutate(credentials);
  expect((await admin.audit.list.query({ action: "second_factor.reset" })).items).toHaveLength(1);
});

test("a deleted user's history stays", async () => {
  const { id, email } = (await served.signIn()).user;
  await admin.users.setRole.mutate({ id, role: "editor" });
  await admin.users.delete.mutate({ id });
  expect((await failure(admin.users.delete.mutate({ id }))).status).toBe(404);
  const { items } = await admin.audit.list.query({ userId: id, order: "asc" });
  expect(items.filter(({ action }) => action.startsWith("user."))).toMatchObject([
    { action: "user.created" },
    { action: "user.role_changed", actorId: root.user.id, details: { from: "user", to: "editor" } },
    { action: "user.deleted", actorId: root.user.id, details: { email } },
  ]);
});

test("idle users are deactivated in bulk, but no admin", async () => {
  const long = new Date(Date.now() - 40 * 86_400_000);
  const make = async (role: "user" | "owner", createdAt: Date, lastSeenAt: Date | null) => {
    const { id } = (await served.signIn({ role })).user;
    await served.db.updateTable("users").set({ createdAt, lastSeenAt }).where("id", "=", id).execute();
    return id;
  };
  const idle = [await make("user", long, long), await make("user", long, null)];
  await Promise.all([
    make("user", long, new Date()),
    make("user", new Date(), null),
    make("owner", long, long),
  ]);
  expect(await admin.users.deactivateIdle.mutate({ days: 30, dryRun: true })).toEqual({ count: 2 });
  expect(await admin.users.deactivateIdle.mutate({ days: 30 })).toEqual({ count: 2 });
  expect(await admin.users.deactivateIdle.mutate({ days: 30 })).toEqual({ count: 0 });
  expect((await admin.users.list.query({ active: false })).items.map(({ id }) => id).sort()).toEqual(
    idle.sort(),
  );
  expect((await admin.audit.list.query({ userId: idle[0], action: "user.deactivated" })).total).toBe(1);
});

test.each<[string, (who: typeof root) => Promise<unknown>]>([
  ["demoted", ({ client, user }) => client.admin.users.setRole.mutate({ id: user.id, role: "user" })],
  ["deactivated", ({ client, user }) => client.admin.users.setActive.mutate({ id: user.id, active: false })],
  ["deleted", ({ client, user }) => client.admin.users.delete.mutate({ id: user.id })],
  ["deleted by account.delete", ({ client, password }) => client.account.delete.mutate({ password })],
])("the last active admin cannot be %s, also when two race", async (_, leave) => {
  const dormant = await served.signIn({ role: "admin" });
  await admin.users.setActive.mutate({ id: dormant.user.id, active: false });
  expect(await failure(leave(root))).toMatchObject({ status: 409, code: "last_admin" });

  const rivals = [root, await served.signIn({ role: "owner" })];
  const outcomes = await Promise.all(
    rivals.map((who) =>
      leave(who).then(
        () => "left",
        (error) => problemOf(error)?.code,
      ),
    ),
  );
  expect(outcomes.sort()).toEqual(["last_admin", "left"]);
});
