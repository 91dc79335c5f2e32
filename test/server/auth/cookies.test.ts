import { sql } from "kysely";
import { tasks } from "mortise/modules";
import { createApp } from "mortise/server";
import { createTestApp, type TestApp } from "mortise/testing";
import { expect, it } from "vitest";
import { serveForFile } from "../../support/apps.js";

const app = createApp({ modules: [tasks] });
const FRONTEND = "https://app.example.com";
const server = await serveForFile(app, { env: { CORS__ORIGINS: `${FRONTEND}/` } });

const post = (url: string, path: string, input: unknown, headers = {}) =>
  fetch(`${url}/trpc/${path}`, {
    method: "POST",
    headers: { "content-type": "application/json", ...headers },
    body: JSON.stringify(input),
  });
const me = (cookie: string) => fetch(`${server.url}/trpc/account.me`, { headers: { cookie } });

async function logIn(on: Pick<TestApp<typeof tasks>, "signIn" | "url"> = server, headers = {}) {
  const { user, password } = await on.signIn();
  const reply = await post(on.url, "auth.login", { identifier: user.email, password }, headers);
  const setCookie = reply.headers.getSetCookie().find((line) => line.includes("mortise_session")) ?? "";
  return { user, reply, setCookie, cookie: setCookie.split(";")[0]! };
}

it("signs in with an HttpOnly, SameSite cookie that logout ends", async () => {
  const { user, setCookie, cookie } = await logIn();
  expect(setCookie).toMatch(/^mortise_session=[\w-]{43}; Max-Age=\d+; Path=\/; HttpOnly; SameSite=Lax$/);
  expect((await (await me(cookie)).json()).result.data.id).toBe(user.id);

  const out = await post(server.url, "auth.logout", undefined, { cookie });
  expect(out.headers.get("set-cookie")).toContain("mortise_session=; Max-Age=0");
  const after = await me(cookie);
  expect([after.status, after.headers.get("www-authenticate")]).toEqual([401, "Bearer"]);
});

it("does not take the stored hash as a cookie", async () => {
  const { user } = await logIn();
  const { rows } = await sql<{
    hash: string;
  }>`select "secretHash" as hash from auth_sessions where "userId" = ${user.id} and kind = 'cookie'`.execute(
    server.db,
  );
  expect((await me(`mortise_session=${rows[0]!.hash}`)).status).toBe(401);
});

it("renews a session in use with the same secret, and lets an unused one expire", async () => {
  const { user, cookie } = await logIn();
  const expireIn = (span: string) =>
    sql`update auth_sessions set "expiresAt" = now() + ${span}::interval where "userId" = ${user.id}`.execute(
      server.db,
    );
  await expireIn("1 hour");
  expect((await me(cookie)).headers.get("set-cookie")).toContain(`${cookie};`);
  expect((await me(cookie)).status).toBe(200);
  await expireIn("-1 second");
  expect((await me(cookie)).status).toBe(401);
});

it("ends the cookie's old session at a new sign-in", async () => {
  const before = await logIn();
  await logIn(server, { cookie: before.cookie });
  expect((await me(before.cookie)).status).toBe(401);
});

it.each([
  [403, { origin: "https://evil.example" }],
  [403, { origin: "null" }],
  [403, { origin: `${FRONTEND}.evil.example` }],
  [403, { origin: "http://127.0.0.1:1" }],
  [403, { "sec-fetch-site": "same-site" }],
  [403, { referer: "https://evil.example/page" }],
  [200, { origin: server.url }],
  [200, { origin: server.url.replace("127.0.0.1", "localhost") }],
  [200, { origin: FRONTEND, "sec-fetch-site": "cross-site" }],
  [200, {}],
])("answers %i to a mutation that carries or sets the cookie, given %j", async (status, headers) => {
  const { user, cookie } = await logIn();
  expect((await post(server.url, "tasks.create", { title: "x" }, { cookie, ...headers })).status).toBe(
    status,
  );
  expect(
    await server.db.selectFrom("tasks").select("id").where("ownerId", "=", user.id).execute(),
  ).toHaveLength(status === 200 ? 1 : 0);
  const login = await logIn(server, headers);
  expect([login.reply.status, login.cookie !== ""]).toEqual([status, status === 200]);
});

it("lets a token be used from any origin", async () => {
  const { headers } = await server.signIn();
  expect(
    (await post(server.url, "tasks.create", { title: "x" }, { ...headers, origin: "https://other.example" }))
      .status,
  ).toBe(200);
});

it("grants CORS, with credentials, to the listed origins alone", async () => {
  const preflight = async (origin: string) => {
    const headers = {
      origin,
      "access-control-request-method": "POST",
      "access-control-request-headers": "content-type,authorization",
    };
    return Object.fromEntries(
      (await fetch(`${server.url}/trpc/tasks.create`, { method: "OPTIONS", headers })).headers,
    );
  };
  expect(await preflight(FRONTEND)).toMatchObject({
    "access-control-allow-origin": FRONTEND,
    "access-control-allow-credentials": "true",
    "access-control-allow-headers": "content-type,authorization",
  });
  expect(await preflight("https://evil.example")).not.toHaveProperty("access-control-allow-origin");
  const refused = await fetch(`${server.url}/trpc/account.me`, { headers: { origin: FRONTEND } });
  expect([refused.status, refused.headers.get("access-control-allow-origin")]).toEqual([401, FRONTEND]);
});

it("makes the cookie Secure when PUBLIC_URL is https, and trusts only that origin", async () => {
  const secure = await createTestApp(app, { env: { PUBLIC_URL: "https://api.example.com" } });
  try {
    expect((await logIn(secure, { origin: "https://api.example.com" })).setCookie).toMatch(
      /^__Host-mortise_session=.*; Secure/,
    );
    expect((await logIn(secure, { origin: secure.url })).reply.status).toBe(403);
  } finally {
    await secure.close();
  }
});
