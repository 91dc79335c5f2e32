import { createUser, loadSettings } from "mortise/server";
import { createTestApp } from "mortise/testing";
import { expect, it, onTestFinished } from "vitest";
import { hashQueue } from "../../../server/auth/passwords/hash-queue.js";
import { diagnoseAccounts } from "../../../server/cli/doctor/accounts.js";
import { failure, serveForFile } from "../../support/apps.js";
import { takeMails } from "../../support/mailbox.js";
import { app, auditOf, clientWith } from "./calls.js";

const admin = { identifier: "root@example.com", password: "Seven tall herons, 7" };
const server = await serveForFile(app, {
  env: {
    ADMIN_EMAIL: admin.identifier,
    ADMIN_PASSWORD: admin.password,
    AUTH__REGISTRATION: "closed",
    AUTH__REQUIRE_VERIFIED_EMAIL: "true",
    AUTH__PASSWORD_RULES: "upper,digit,symbol",
    AUTH__HASH_QUEUE: "2",
  },
});
const anyone = clientWith(server);

it("refuses to register when registration is closed", async () => {
  const problem = await failure(
    anyone.auth.register.mutate({ email: "a@example.com", password: admin.password }),
  );
  expect(problem).toMatchObject({ status: 403, code: "registration_closed" });
});

it("asks for a verified email, only of someone who has the password", async () => {
  const { user, password } = await server.signIn();
  const given = { identifier: user.email, password };
  expect((await failure(anyone.auth.token.mutate({ ...given, password: "x" }))).code).toBe(
    "invalid_credentials",
  );
  expect((await failure(anyone.auth.token.mutate(given))).code).toBe("email_not_verified");
  await server.db
    .updateTable("users")
    .set({ emailVerifiedAt: new Date() })
    .where("id", "=", user.id)
    .execute();
  expect((await anyone.auth.login.mutate(given)).id).toBe(user.id);
  expect((await anyone.auth.login.mutate(admin)).role).toBe("admin");
});

it("names every composition rule that a new password breaks", async () => {
  const { user, client, password: currentPassword } = await server.signIn();
  const change = (newPassword: string) =>
    client.account.changePassword.mutate({ currentPassword, newPassword });
  expect((await failure(change("seven tall herons"))).errors).toMatchObject(
    ["missing_upper", "missing_digit", "missing_symbol"].map((code) => ({ path: "newPassword", code })),
  );
  await change("Семь высоких цапель, 7");
  expect(await auditOf(server, user.id)).toEqual(["password.changed"]);
});

it("refuses a sign-in while the hashing queue is full, and answers other calls", async () => {
  const { client } = await server.signIn();
  const enqueue = await server.use(hashQueue);
  let release = () => {};
  const held = new Promise<void>((resolve) => {
    release = resolve;
  });
  const filling = Promise.allSettled(Array.from({ length: 6 }, () => enqueue(() => held)));
  expect((await failure(anyone.auth.token.mutate(admin))).status).toBe(503);
  expect((await client.tasks.create.mutate({ title: "still served" })).title).toBe("still served");
  release();
  await filling;
  expect((await anyone.auth.login.mutate(admin)).role).toBe("admin");
});

it("refuses to start with a common ADMIN_PASSWORD", async () => {
  const env = { ADMIN_EMAIL: admin.identifier, ADMIN_PASSWORD: "passwordpassword" };
  await expect(createTestApp(app, { env })).rejects.toThrow("ADMIN_PASSWORD: Too common");
});

it("with passwords and the verification mail off, takes no password and sends no link", async () => {
  const env = {
    AUTH__PASSWORDS: "false",
    AUTH__VERIFICATION_MAIL: "false",
    AUTH_REGISTRATION: "closed",
    RECOVERY__LINK_BASE: "https://app.example.com/#/",
  };
  const served = await createTestApp(app, { env });
  onTestFinished(() => served.close());
  expect(served.logs).toContainEqual(
    expect.objectContaining({ level: "warn", msg: expect.stringContaining("AUTH__REGISTRATION") }),
  );
  const { user, password, client } = await served.signIn({ role: "admin" });
  const { auth } = served.client;
  for (const call of [
    () => auth.token.mutate({ identifier: user.email, password }),
    () => auth.register.mutate({ email: "new@example.com", password }),
    () => auth.forgotPassword.mutate({ email: user.email }),
    () => client.account.changePassword.mutate({ newPassword: password }),
  ])
    expect((await failure(call())).detail).toContain("Passwords are turned off");

  await served.run((ctx) =>
    createUser({ ...ctx, request: { ...ctx.request, ip: "203.0.113.1" } }, { email: "own@example.com" }),
  );
  await client.admin.users.invite.mutate({ email: "guest@example.com" });
  const mails = await takeMails(served);
  expect(mails).toMatchObject([
    { url: expect.stringContaining("https://app.example.com/#/accept-invitation?token=") },
  ]);
  expect((await auth.acceptInvitation.mutate({ token: mails[0].token })).email).toBe("guest@example.com");
});

it.each([
  [{}, []],
  [{ AUTH__PASSWORD_MIN_LENGTH: "7" }, ["unsafe AUTH__PASSWORD_MIN_LENGTH"]],
  [{ AUTH__REFUSE_COMMON_PASSWORDS: "false" }, ["unsafe AUTH__REFUSE_COMMON_PASSWORDS"]],
  [{ AUTH__COOKIE_DOMAIN: "example.com" }, ["note AUTH__COOKIE_DOMAIN"]],
  [{ RATE_LIMIT__LOGIN__MAX: "10" }, []],
  [{ RATE_LIMIT__LOGIN__SECONDS: "1" }, ["unsafe RATE_LIMIT__LOGIN__MAX"]],
  [{ RATE_LIMIT__REGISTRATION__MAX: "5000" }, ["note RATE_LIMIT__REGISTRATION__MAX"]],
])("doctor finds in %j: %j", (env, found) => {
  const findings = diagnoseAccounts(loadSettings(app.settingsSchema, { env, envFile: false }));
  expect(findings.map(([level, text]) => `${level} ${text.split(" ")[0]}`)).toEqual(found);
});
