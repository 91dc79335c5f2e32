import { inspect } from "node:util";
import { secret } from "mortise/shared";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { loadSettings, SettingsError } from "../../../../server/platform/config/load-settings.js";
import { describeSettings } from "../../../../server/platform/config/settings-layout.js";

const schema = z.object({
  port: z.int().max(65_535).default(3000).describe("Where to listen"),
  publicURL: z.url().optional(),
  secretKey: secret(z.string().min(16)).optional(),
  trustProxy: z.union([z.boolean(), z.int(), z.array(z.string())]).default(false),
  auth: z.object({ accessTokenTtl: z.int().default(900), refreshGrace: z.int().default(30) }),
  cors: z.object({ origins: z.array(z.url()).default([]) }),
  mail: z.object({ host: z.string(), port: z.int().default(25) }).optional(),
  oidc: z.record(z.string(), z.object({ issuer: z.url(), scopes: z.array(z.string()).default(["a", "b"]) })),
});
const defaults = {
  port: 3000,
  trustProxy: false,
  auth: { accessTokenTtl: 900, refreshGrace: 30 },
  cors: { origins: [] },
  oidc: {},
};
const A = "https://a.example";
const B = "https://b.example";

const load = (env, shape = schema, options = {}) => loadSettings(shape, { env, envFile: false, ...options });

function failure(...args) {
  try {
    load(...args);
  } catch (error) {
    expect(error).toBeInstanceOf(SettingsError);
    return error;
  }
  throw new Error("The settings were accepted");
}
const names = (...args) => failure(...args).mistakes.map(({ name }) => name);

test.each([
  [{}, {}],
  [{ PORT: "", AUTH__REFRESH_GRACE: "", MAIL__HOST: "", AUTH__TYPO: "" }, {}],
  [{ MAIL: "/var/mail/me", AUTH: "1", AUTH_TOKEN: "x", PORT__X: "1", __CF_USER: "1", "A(x86)": "C:" }, {}],
  [
    { PORT: "80", port: "81", PUBLIC_URL: A },
    { port: 80, publicURL: A },
  ],
  [{ auth__refresh_grace: "5" }, { auth: { accessTokenTtl: 900, refreshGrace: 5 } }],
  [{ MAIL__HOST: "007" }, { mail: { host: "007", port: 25 } }],
  [{ MAIL: '{"host":"a","port":1}', MAIL__PORT: "2" }, { mail: { host: "a", port: 2 } }],
  [{ CORS__ORIGINS: `${A}, ${B},` }, { cors: { origins: [A, B] } }],
  [{ CORS__ORIGINS: `["${A}/?a,b"]` }, { cors: { origins: [`${A}/?a,b`] } }],
  [{ TRUST_PROXY: "yes" }, { trustProxy: true }],
  [{ TRUST_PROXY: "2" }, { trustProxy: 2 }],
  [{ TRUST_PROXY: "[::1],10.0.0.1" }, { trustProxy: ["[::1]", "10.0.0.1"] }],
  [
    { OIDC__MY_CORP__ISSUER: A, OIDC__MY_CORP__SCOPES: "x", OIDC__B2C__ISSUER: B },
    { oidc: { my_corp: { issuer: A, scopes: ["x"] }, b2c: { issuer: B, scopes: ["a", "b"] } } },
  ],
])("reads %o", (env, changed) => {
  expect(load(env)).toStrictEqual({ ...defaults, ...changed });
});

test("reads the process's environment when it is called", () => {
  process.env.SETTINGS_TEST_PORT = "81";
  const settings = loadSettings(schema, { envFile: false, prefix: "SETTINGS_TEST" });
  delete process.env.SETTINGS_TEST_PORT;
  expect(settings.port).toBe(81);
});

test.each(["SHOP", "shop_"])("takes the prefix %s", (prefix) => {
  expect(load({ PORT: "1", SHOP_PORT: "2", SHOP_OTHER: "x", AUTH__X: "1" }, schema, { prefix }).port).toBe(2);
  expect(names({ SHOP_AUTH__REFRESH_GRACE: "x" }, schema, { prefix })).toEqual(["SHOP_AUTH__REFRESH_GRACE"]);
});

test("overrides win key by key, and are validated", () => {
  const env = {
    PORT: "bad",
    AUTH__ACCESS_TOKEN_TTL: "1",
    AUTH__REFRESH_GRACE: "2",
    CORS__ORIGINS: "[broken",
  };
  const overrides = { port: 0, auth: { accessTokenTtl: undefined, refreshGrace: 0 }, cors: { origins: [B] } };
  expect(load(env, schema, { overrides })).toMatchObject({
    ...overrides,
    auth: { accessTokenTtl: 1, refreshGrace: 0 },
  });
  expect(names({}, schema, { overrides: { port: 70_000 } })).toEqual(["PORT"]);
});

test("a union of objects is one group", () => {
  const storage = z.discriminatedUnion("kind", [
    z.strictObject({ kind: z.literal("disk").default("disk") }),
    z.strictObject({ kind: z.literal("s3"), s3Port: z.int() }),
  ]);
  const shape = z.object({ storage });
  expect(load({}, shape)).toEqual({ storage: { kind: "disk" } });
  expect(load({ STORAGE__KIND: "s3", STORAGE__S3_PORT: "1" }, shape)).toEqual({
    storage: { kind: "s3", s3Port: 1 },
  });
  expect(names({ STORAGE__KIND: "s3" }, shape)).toEqual(["STORAGE__S3_PORT"]);
  expect(names({ STORAGE__S3_PORT: "1" }, shape)).toEqual(["STORAGE__S3_PORT"]);
});

test("secrets are masked when the settings are printed", () => {
  const settings = load({ SECRET_KEY: "0123456789abcdef" });
  expect(settings.secretKey.reveal()).toBe("0123456789abcdef");
  expect(inspect(settings) + JSON.stringify(settings)).not.toContain("0123456789abcdef");
});

describe("mistakes", () => {
  test("are listed at once, by variable, without values", () => {
    const error = failure({
      PORT: "hunter2",
      SECRET_KEY: "hunter2",
      AUTH__ACESS_TOKEN_TTL: "hunter2",
      AUTH__REFRESH_GRACE__X: "hunter2",
      CORS__ORIGINS: `${A},hunter2`,
      TRUST_PROXY: "[hunter2",
      MAIL__PORT: "2.5",
      OIDC__CORP__ISUER: "hunter2",
    });
    expect(error.message.split("\n")).toEqual([
      "The settings have 10 mistakes:",
      "  TRUST_PROXY: Begins as JSON but is not valid JSON",
      "  AUTH__ACESS_TOKEN_TTL: Is not a known setting; did you mean AUTH__ACCESS_TOKEN_TTL?",
      "  AUTH__REFRESH_GRACE__X: Is not a known setting",
      "  OIDC__CORP__ISUER: Is not a known setting; did you mean OIDC__CORP__ISSUER?",
      "  PORT: Must be a number",
      "  SECRET_KEY: Too small: expected string to have >=16 characters",
      "  CORS__ORIGINS: Item 2: Invalid URL",
      "  MAIL__HOST: Is required",
      "  MAIL__PORT: Must be a whole number",
      "  OIDC__CORP__ISSUER: Is required",
    ]);
    expect(inspect(error, { depth: null })).not.toContain("hunter2");
  });

  const pool = z
    .object({ min: z.int().default(1), max: z.int().default(5), lazy: z.boolean().default(true) })
    .refine(({ min, max }) => min <= max, { path: ["max"], message: "Must not be below the least" });
  const refined = schema
    .extend({ pool, production: z.boolean().default(false) })
    .superRefine((settings, context) => {
      if (settings.port !== 0 && settings.production && !settings.secretKey) {
        context.addIssue({ code: "custom", path: ["secretKey"], message: "Is required in production" });
      }
    });

  test.each([
    [{ PRODUCTION: "1" }, ["SECRET_KEY"]],
    [{ PRODUCTION: "1", PORT: "x" }, ["PORT", "SECRET_KEY"]],
    [{ PRODUCTION: "1", PORT: "70000" }, ["PORT", "SECRET_KEY"]],
    [{ PRODUCTION: "1", SECRET_KEY: "short" }, ["SECRET_KEY"]],
    [{ POOL__MIN: "9", POOL__LAZY: "x" }, ["POOL__LAZY", "POOL__MAX"]],
    [{ POOL__MIN: "x" }, ["POOL__MIN"]],
  ])("of refinements stand beside those of fields: %o", (env, expected) => {
    expect(names(env, refined)).toEqual(expected);
    expect(
      names(
        env,
        refined.transform((settings) => settings.port),
      ),
    ).toEqual(expected);
  });

  test("hold no value when a field's own check throws", () => {
    const shape = schema.extend({
      databaseUrl: z.url().refine((url) => new URL(url).protocol === "postgres:"),
    });
    const error = failure({ DATABASE_URL: "me hunter2", PORT: "x" }, shape);
    expect(error.mistakes.map(({ name }) => name)).toEqual(["PORT", "DATABASE_URL"]);
    expect(inspect(error, { depth: null })).not.toContain("hunter2");
  });
});

test("describeSettings lists each variable", () => {
  const described = describeSettings(schema.extend({ pin: secret().prefault("1234") }), { prefix: "A" });
  expect(described[0]).toEqual({
    name: "A_PORT",
    default: "3000",
    description: "Where to listen",
    required: false,
  });
  expect(described.slice(1).map((entry) => [entry.name, entry.default, entry.required])).toEqual([
    ["A_PUBLIC_URL", undefined, false],
    ["A_SECRET_KEY", undefined, false],
    ["A_TRUST_PROXY", "false", false],
    ["A_AUTH__ACCESS_TOKEN_TTL", "900", false],
    ["A_AUTH__REFRESH_GRACE", "30", false],
    ["A_CORS__ORIGINS", "", false],
    ["A_MAIL__HOST", undefined, true],
    ["A_MAIL__PORT", "25", false],
    ["A_OIDC__<NAME>__ISSUER", undefined, true],
    ["A_OIDC__<NAME>__SCOPES", "a,b", false],
    ["A_PIN", "**********", false],
  ]);
});
