import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { createApp, defineModule, loadSettings } from "mortise/server";
import { createTestApp } from "mortise/testing";
import { expect, test } from "vitest";
import { z } from "zod";
import { securityHeaders } from "../../../../server/api/http/security-headers.js";
import { coreSettings } from "../../../../server/platform/config/settings.js";
import { serveForFile } from "../../../support/apps.js";

const own = { "cache-control": "public, max-age=60", "content-security-policy": "default-src 'self'" };
const pages = defineModule({
  name: "pages",
  router: (p) => ({
    limited: p.public
      .meta({ rateLimit: { max: 1, seconds: 600, by: "address" } })
      .output(z.void())
      .query(() => {}),
  }),
  routes: (p) => [
    p.public.http("GET", "/page", ({ ctx, query }) => {
      if (query.has("cookie")) ctx.reply.cookie("a", "b");
      return new Response("page", { headers: own });
    }),
  ],
});
const app = createApp({ modules: [pages] });
const HTTPS = { PUBLIC_URL: "https://api.example.com", HTTPS__REDIRECT: "true" };
const served = await serveForFile(app, { env: { ...HTTPS, TRUST_PROXY: "true" } });
const get = (path: string, proto = "https") =>
  fetch(served.url + path, { headers: { "x-forwarded-proto": proto }, redirect: "manual" });
const settingsOf = (env: Record<string, string>) => loadSettings(coreSettings, { env, envFile: false });

const EXPECTED = {
  "cache-control": "no-store",
  "content-security-policy": "default-src 'none'; base-uri 'none'; frame-ancestors 'none'",
  "strict-transport-security": "max-age=31536000; includeSubDomains",
  "x-content-type-options": "nosniff",
  "x-frame-options": "DENY",
};

test.each([
  ["/trpc/limited", 200],
  ["/trpc/account.me", 401],
  ["/nowhere", 404],
  ["/%ff", 400],
])("%s has the headers", async (path, status) => {
  const reply = await get(path);
  expect(reply.status).toBe(status);
  expect(Object.fromEntries(reply.headers)).toMatchObject(EXPECTED);
});

test("so has the answer to what is not HTTP", async () => {
  const reply = await text(connect(Number(new URL(served.url).port), "127.0.0.1").end("nonsense\r\n\r\n"));
  for (const [name, value] of Object.entries(EXPECTED)) expect(reply).toContain(`${name}: ${value}\r\n`);
});

test("a route sets its own policy and caching, unless the reply sets a cookie", async () => {
  expect(Object.fromEntries((await get("/page")).headers)).toMatchObject({ ...EXPECTED, ...own });
  const withCookie = await get("/page?cookie");
  expect([withCookie.headers.get("cache-control"), await withCookie.text()]).toEqual(["no-store", "page"]);
});

test("plain HTTP goes to PUBLIC_URL, except for health checks", async () => {
  const reply = await get("//other.example/x?y=1", "http");
  expect([reply.status, reply.headers.get("location")]).toEqual([
    308,
    "https://api.example.com//other.example/x?y=1",
  ]);
  expect((await get("/healthz", "http")).status).toBe(200);
});

test("a redirect that would loop stops start-up", async () => {
  await expect(createTestApp(app, { env: HTTPS })).rejects.toThrow("TRUST_PROXY");
});

test("HSTS is sent only for an https PUBLIC_URL", () => {
  expect(securityHeaders(settingsOf({}))).not.toHaveProperty("strict-transport-security");
});

test.each(["*", "https://*.example.com"])("the origin %s stops start-up", (origin) => {
  expect(() => settingsOf({ CORS__ORIGINS: origin })).toThrow(/wildcard/);
});

test("with rate limits off, none applies", async () => {
  expect([(await get("/trpc/limited")).status, (await get("/trpc/limited")).status]).toEqual([200, 200]);
});

test("without TRUST_PROXY, X-Forwarded-For does not count", async ({ onTestFinished }) => {
  const direct = await createTestApp(app, { env: { RATE_LIMIT__ENABLED: "true" } });
  onTestFinished(direct.close);
  const from = async (address: string) =>
    (await fetch(`${direct.url}/trpc/limited`, { headers: { "x-forwarded-for": address } })).status;
  expect([await from("192.0.2.1"), await from("192.0.2.2")]).toEqual([200, 429]);
});
