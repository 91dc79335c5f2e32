import { z } from "zod";
import { chosenPassword, email } from "../../../shared/api/accounts.js";
import { Secret, secret } from "../../../shared/secret.js";
import { authSettings } from "./groups/auth.js";
import { corsSettings } from "./groups/cors.js";
import { databaseSettings, POSTGRES_SCHEME } from "./groups/database.js";
import { eventSettings } from "./groups/events.js";
import { httpsSettings } from "./groups/https.js";
import { overloadSettings } from "./groups/overload.js";
import { rateLimitSettings } from "./groups/rate-limit.js";

const MIB = 1024 * 1024;

const publicUrl = z
  .url({ protocol: /^https?$/, error: "Expected an address such as https://api.example.com" })
  .transform((text) => new URL(text).href.replace(/\/+$/, ""));

const network = z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()]);

const proxies = z
  .string()
  .refine(
    (list) => list.split(",").every((item) => network.safeParse(item.trim()).success),
    "Expected true, false, a number of proxies, or a list of their addresses",
  );

const postgresUrl = z.string().regex(POSTGRES_SCHEME, "Expected a postgres:// address");

/** The settings of the core. A module's own are added beside them. */
export const coreSettings = z.object({
  nodeEnv: z
    .string()
    .default("development")
    .describe("`production` makes PUBLIC_URL and SECRET_KEY required."),
  host: z.string().default("127.0.0.1").describe("The address to listen on."),
  port: z.int().min(0).max(65_535).default(3000).describe("The port to listen on; 0 takes a free one."),
  workers: z
    .int()
    .min(1)
    .max(256)
    .default(1)
    .describe("Processes that serve the port. More than one needs PostgreSQL."),
  publicUrl: publicUrl.optional().describe("The address that users reach. Default: from HOST and PORT."),
  dataDir: z.string().default(".data").describe("Holds the embedded database and the generated secret key."),
  databaseUrl: secret(postgresUrl)
    .optional()
    .describe("PostgreSQL 15 or later. Default: the embedded database."),
  migrateOnStart: z
    .boolean()
    .default(true)
    .describe(
      "Whether starting applies pending migrations. If not, it refuses until `mortise migrate up` has.",
    ),
  databaseReplicaUrl: secret(postgresUrl)
    .optional()
    .describe("A standby for the queries that use ctx.replicaDb."),
  secretKey: secret(
    z.string().min(32, "Expected at least 32 characters; make one with: openssl rand -hex 32"),
  )
    .optional()
    .describe("Encrypts and signs. Default: made once and kept in DATA_DIR."),
  secretKeyPrevious: secret().optional().describe("The SECRET_KEY before a change of it."),
  adminEmail: email.optional().describe("Creates this admin at start if there is no admin yet."),
  adminPassword: secret(chosenPassword).optional().describe("The password of that admin."),
  trustProxy: z
    .union([z.boolean(), z.int().min(1), proxies])
    .default(false)
    .describe("Whether X-Forwarded-For counts: true for one proxy, a number of proxies, or their addresses."),
  logLevel: z
    .enum(["trace", "debug", "info", "warn", "error", "fatal", "silent"])
    .default("info")
    .describe("The least level that is logged."),
  auth: authSettings,
  database: databaseSettings,
  https: httpsSettings,
  overload: overloadSettings,
  events: eventSettings,
  cors: corsSettings,
  compressReplies: z
    .boolean()
    .default(false)
    .describe("Whether replies of 1 KiB or more are sent as gzip. Those that give a secret never are."),
  rateLimit: rateLimitSettings,
  limits: z.object({
    jsonBody: z.int().min(1).default(MIB).describe("The most bytes in a JSON body."),
    nesting: z.int().min(1).max(1000).default(64).describe("How deep an input may nest."),
    batch: z.int().min(1).default(50).describe("The most calls in a batch."),
    requestTime: z.int().min(1).default(120).describe("Seconds that a client may take to send a request."),
    silenceTime: z
      .int()
      .min(1)
      .max(86_400)
      .default(300)
      .describe("Seconds that a connection may pass no byte, in either direction, during a request."),
    shutdownTime: z
      .int()
      .min(0)
      .default(25)
      .describe("Seconds that running requests get to finish at shutdown."),
  }),
});

export type CoreSettings = z.output<typeof coreSettings>;

/** The rules that span several settings. They run beside the fields' own, so all mistakes show at once. */
export function withCrossChecks<Schema extends z.ZodObject>(schema: Schema): Schema {
  const needs = (
    name: keyof CoreSettings,
    message: string,
    when: (settings: Partial<CoreSettings>) => unknown,
  ) =>
    z.refine<Partial<CoreSettings>>((settings) => !when(settings) || settings[name] !== undefined, {
      path: [name],
      message,
      when: () => true,
    });
  const inProduction = (settings: Partial<CoreSettings>) => settings.nodeEnv === "production";
  return schema.check(
    needs("publicUrl", "Required in production", inProduction),
    needs("secretKey", "Required in production; make one with: openssl rand -hex 32", inProduction),
    needs(
      "databaseUrl",
      "Required with more than one of WORKERS: the embedded database takes one process",
      (settings) => (settings.workers ?? 1) > 1,
    ),
    needs("databaseUrl", "Required with DATABASE_REPLICA_URL", (settings) => settings.databaseReplicaUrl),
    needs(
      "adminPassword",
      "Required with ADMIN_EMAIL",
      ({ adminEmail, auth }) => auth?.passwords && adminEmail,
    ),
    z.refine<Partial<CoreSettings>>(
      ({ adminPassword, auth }) =>
        !(adminPassword instanceof Secret) ||
        !([...adminPassword.reveal()].length < Number(auth?.passwordMinLength)),
      {
        path: ["adminPassword"],
        message: "Must have at least AUTH__PASSWORD_MIN_LENGTH characters, 12 by default",
        when: () => true,
      },
    ),
    needs("adminEmail", "Required with ADMIN_PASSWORD", (settings) => settings.adminPassword),
  );
}

/** The address that stands in for PUBLIC_URL when that is not set. */
export function localUrl(host: string, port: number): string {
  const name = host === "0.0.0.0" || host === "::" ? "localhost" : host.includes(":") ? `[${host}]` : host;
  return `http://${name}:${port}`;
}

/** The path under which a proxy serves the app, such as `/app`. It is empty at a host's root. */
export function pathPrefixOf(publicUrl: string): string {
  return new URL(publicUrl).pathname.replace(/\/$/, "");
}
