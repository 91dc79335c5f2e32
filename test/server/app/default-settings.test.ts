import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createApp, defineModule, loadSettings } from "mortise/server";
import { expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { serveForFile } from "../../support/apps.js";
import { runCommand } from "../../support/command.js";
import { ROOT } from "../../support/examples.js";

const settings = z.object({
  shop: z.object({
    rates: z.record(z.string(), z.number()),
    till: z.object({ name: z.string() }).optional(),
  }),
});
const app = createApp({
  modules: [defineModule({ name: "shop", settings })],
  defaultSettings: {
    auth: { schemes: ["Token", "token", "Bearer"], passwordMinLength: 8 },
    rateLimit: { login: { max: 7 } },
    shop: { rates: { books: 5 }, till: { name: "Front" } },
  },
});
const server = await serveForFile(app);

it.each([
  [
    {},
    { auth: { passwordMinLength: 8, registration: "open" }, rateLimit: { login: { max: 7, seconds: 900 } } },
  ],
  [{}, { shop: { rates: { books: 5 }, till: { name: "Front" } } }],
  [
    { AUTH__PASSWORD_MIN_LENGTH: "10" },
    { auth: { passwordMinLength: 10, schemes: ["token", "token", "bearer"] } },
  ],
  [{ AUTH__SCHEMES: "Jwt" }, { auth: { passwordMinLength: 8, schemes: ["jwt"] } }],
  [{ AUTH: '{"registration":"closed"}' }, { auth: { passwordMinLength: 8, registration: "closed" } }],
  [{ AUTH: '{"passwordMinLength":9}' }, { auth: { passwordMinLength: 9 } }],
  [{ SHOP__RATES__TOYS: "20" }, { shop: { rates: { books: 5, toys: 20 } } }],
])("lies under the environment %j", (env, expected) => {
  expect(loadSettings(app.settingsSchema, { env, envFile: false })).toMatchObject(expected);
});

it("is checked as any setting is, and reaches no other app", () => {
  const read = (defaultSettings?: object) =>
    loadSettings(createApp({ modules: [], defaultSettings }).settingsSchema, { env: {}, envFile: false });
  expect(() => read({ auth: { passwordMinLength: 0 } })).toThrow("AUTH__PASSWORD_MIN_LENGTH");
  expect(() => read({ nodeEnv: "production" })).toThrow("SECRET_KEY");
  expect(read()).toMatchObject({ auth: { passwordMinLength: 12 } });
});

it.each([
  [{ dataDir: "data" }, "DATA_DIR"],
  [{ databaseUrl: "postgres://localhost/app" }, "DATABASE_URL"],
  [{ database: { schema: "app" } }, "DATABASE__SCHEMA"],
])("refuses %j, which `mortise sql` would not see", (defaultSettings, name) => {
  expect(() => createApp({ modules: [], defaultSettings })).toThrow(`Set ${name} instead`);
});

it.each([
  [{ ratelimit: { enabled: true } }, "ratelimit"],
  [{ shop: { till: { nmae: "Back" } } }, "shop.till.nmae"],
])("refuses the misspelt %j", (defaultSettings, path) => {
  const modules = [defineModule({ name: "shop", settings })];
  expect(() => createApp({ modules, defaultSettings })).toThrow(`defaultSettings.${path} is not a setting`);
});

it("holds in a served app, whose OpenAPI document lists each scheme once", async () => {
  const authorization = (await server.signIn()).headers.authorization.replace("Bearer", "Token");
  expect((await fetch(`${server.url}/api/v1/account`, { headers: { authorization } })).status).toBe(200);
  const { paths, components } = await (await fetch(`${server.url}/openapi.json`)).json();
  expect(Object.keys(components.securitySchemes).filter((name) => /token|bearer/i.test(name))).toEqual([
    "bearer",
    "Token",
  ]);
  expect(components.securitySchemes.Token).toMatchObject({
    type: "apiKey",
    in: "header",
    name: "Authorization",
  });
  expect(paths["/api/v1/account"].get.security).toContainEqual({ Token: [] });
  expect(paths["/api/v1/auth/login"].post.security).toEqual([]);
});

it("holds in `mortise openapi` unless .env replaces it, and needs none of production's settings", async () => {
  const cwd = mkdtempSync(join(tmpdir(), "mortise-defaults-"));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  async function schemes() {
    const args = ["openapi", "--app", join(ROOT, "templates/realworld/app.ts")];
    const { stdout } = await runCommand(args, {
      cwd,
      env: { NODE_ENV: "production", AUTH__HASH_QUEUE: "5" },
    });
    return Object.keys(JSON.parse(stdout).components.securitySchemes).filter((name) => /^[A-Z]/.test(name));
  }
  expect(await schemes()).toEqual(["Token"]);
  writeFileSync(join(cwd, ".env"), "AUTH__SCHEMES=Jwt\n");
  expect(await schemes()).toEqual(["Jwt"]);
});
