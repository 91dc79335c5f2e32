import { tasks } from "mortise/modules";
import { createApp } from "mortise/server";
import * as oauth from "openid-client";
import { type TOTP, URI } from "otpauth";
import { expect, test } from "vitest";
import { failure, serveForFile } from "../../support/apps.js";

// A guard that reads must not put the count of a failed try into the transaction that is then rolled back.
const guards = [({ ctx }) => ctx.db.selectFrom("users").select("id").limit(1).execute()];
const served = await serveForFile(createApp({ modules: [tasks], guards }), {
  env: { RATE_LIMIT__ENABLED: "true" },
});
const config = new oauth.Configuration(
  {
    issuer: served.url,
    token_endpoint: `${served.url}/oauth/token`,
    revocation_endpoint: `${served.url}/oauth/revoke`,
  },
  "any-client",
  undefined,
  oauth.None(),
);
oauth.allowInsecureRequests(config);

type Account = Awaited<ReturnType<typeof served.signIn>>;
const grant = ({ user, password }: Account, more = {}) =>
  oauth.genericGrantRequest(config, "password", { username: user.email, password, ...more });
const statusOf = async (token: string, method = "GET") =>
  (await fetch(`${served.url}/api/v1/tasks`, { method, headers: { authorization: `Bearer ${token}` } }))
    .status;

test.each(["access_token", "refresh_token"] as const)(
  "an OAuth client signs in, refreshes, and revokes by its %s",
  async (kind) => {
    const first = await grant(await served.signIn());
    expect(first).toMatchObject({ token_type: "bearer", expires_in: 900 });
    const second = await oauth.refreshTokenGrant(config, first.refresh_token);
    expect(await statusOf(second.access_token)).toBe(200);
    await oauth.tokenRevocation(config, second[kind]);
    expect(await statusOf(second.access_token)).toBe(401);
    await expect(oauth.refreshTokenGrant(config, second.refresh_token)).rejects.toMatchObject({
      error: "invalid_grant",
      status: 400,
    });
    await oauth.tokenRevocation(config, "not a token");
  },
);

test("a scope narrows the token, and a refresh cannot widen it", async () => {
  const narrow = await grant(await served.signIn(), { scope: "tasks:read" });
  expect([narrow.scope, await statusOf(narrow.access_token, "POST")]).toEqual(["tasks:read", 403]);
  await expect(
    oauth.refreshTokenGrant(config, narrow.refresh_token, { scope: "tasks:read tasks:write" }),
  ).rejects.toMatchObject({ error: "invalid_scope" });
  const same = await oauth.refreshTokenGrant(config, narrow.refresh_token, { scope: "tasks:read" });
  expect(same.scope).toBe("tasks:read");
});

test.each([
  ["", "invalid_request"],
  ["grant_type=client_credentials", "unsupported_grant_type"],
  ["grant_type=password&username=a@example.com", "invalid_request"],
  ["grant_type=password&username=a&username=b&password=c", "invalid_request"],
  ["grant_type=password&username=a%00&password=c", "invalid_request"],
  ["grant_type=password&username=%ff&password=c", "invalid_request"],
  ["grant_type=password&username=a&password=b&scope=everything", "invalid_scope"],
  ["grant_type=password&username=a@example.com&password=b", "invalid_grant"],
  ["grant_type=refresh_token&refresh_token=x", "invalid_grant"],
])("%j is %s", async (body, error) => {
  const reply = await fetch(`${served.url}/oauth/token`, {
    method: "POST",
    headers: { "content-type": "application/x-www-form-urlencoded" },
    body,
  });
  expect([reply.status, reply.headers.get("cache-control")]).toEqual([400, "no-store"]);
  expect(await reply.json()).toMatchObject({ error, error_description: expect.any(String) });
});

test("it asks for the second factor", async () => {
  const account = await served.signIn();
  const { secondFactor } = account.client.account;
  const { uri } = await secondFactor.enrol.mutate({ password: account.password });
  const totp = URI.parse(uri) as TOTP;
  const { recoveryCodes } = await secondFactor.confirm.mutate({ code: totp.generate() });
  await expect(grant(account)).rejects.toMatchObject({
    error: "invalid_grant",
    cause: { code: "second_factor_required" },
  });
  expect(await statusOf((await grant(account, { code: recoveryCodes[0] })).access_token)).toBe(200);
});

test("it shares the count of failed sign-ins with auth.token, behind a guard that reads", async () => {
  const account = await served.signIn();
  const identifier = account.user.email;
  for (const _ of [1, 2, 3]) await expect(grant({ ...account, password: "wrong" })).rejects.toThrow();
  for (const _ of [1, 2]) await failure(served.client.auth.token.mutate({ identifier, password: "wrong" }));
  const { password } = account;
  expect((await failure(served.client.auth.token.mutate({ identifier, password }))).status).toBe(429);
  const body = new URLSearchParams({ grant_type: "password", username: identifier, password });
  const reply = await fetch(`${served.url}/oauth/token`, { method: "POST", body });
  expect(reply.status).toBe(429);
  expect(Number(reply.headers.get("retry-after"))).toBeGreaterThan(0);
  const { admin } = (await served.signIn({ role: "admin" })).client;
  const { items } = await admin.audit.list.query({ action: "call.refused" });
  expect(items.map(({ details }) => details.path)).toContain("/oauth/token");
});

test("it takes no form from a page on another origin, and does not pretend to revoke an API key", async () => {
  const { key } = await (await served.signIn()).client.apiKeys.create.mutate({ name: "key", scopes: [] });
  await expect(oauth.tokenRevocation(config, key)).rejects.toMatchObject({ error: "unsupported_token_type" });
  const body = new URLSearchParams({ grant_type: "password", username: "a", password: "b" });
  const headers = { origin: "https://elsewhere.example" };
  expect((await fetch(`${served.url}/oauth/token`, { method: "POST", body, headers })).status).toBe(403);
});
