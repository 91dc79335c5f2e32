// What a release stored, in each kind of database and in a backup of it, works on the present code.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import pg from "pg";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { openIdProvider } from "../server/auth/oidc/providers.js";
import { startPostgres } from "../support/postgres.js";
import { type Api, connect, PASSWORD, PUBLIC_URL } from "./api.js";
import { beforeAndAfter, type Env, type Project, scratchFolder } from "./project.js";
import { RELEASES } from "./releases.js";
import { fill, leaveJobWaiting, read, type Stored, USES } from "./stored-data.js";

type Rows = Record<string, Record<string, string | null>[]>;

const KINDS = ["embedded", "PostgreSQL"];
/** These hold rows only for a moment, or until there is an admin. */
const MAY_BE_EMPTY = ["auth_first_admin_links", "mortise_event_outbox", "mortise_loose_uploads"];

const provider = await openIdProvider();
provider.open({ app: `${PUBLIC_URL}/auth/outside/acme/callback` });

const SETTINGS = {
  PUBLIC_URL,
  AUTH__ACCESS_TOKEN_TTL: "3600",
  OIDC__ACME__ISSUER: provider.issuer,
  OIDC__ACME__CLIENT_ID: "app",
  OIDC__ACME__CLIENT_SECRET: "s3cret",
  OUTSIDE__RETURN_URLS: `${PUBLIC_URL}/signed-in`,
};

const cluster = await startPostgres();
afterAll(() => cluster.remove());
const scratch = scratchFolder();
let databases = 0;

/** The settings of a new, empty database and data folder. */
async function createDatabase(kind: string): Promise<Env> {
  const name = `upgrade_${++databases}`;
  const env = { ...SETTINGS, DATA_DIR: join(scratch, name) };
  if (kind === "embedded") return env;
  const admin = new pg.Client(cluster.url);
  await admin.connect();
  await admin.query(`create database ${name}`).finally(() => admin.end());
  return { ...env, DATABASE_URL: new URL(name, cluster.url).href };
}

/** Rows of `then` that `now` lacks. New tables, columns and rows pass. */
function lostRows(then: Rows, now: Rows) {
  return Object.entries(then).flatMap(([table, rows]) =>
    rows
      .filter((row) => {
        // A restore runs the migrations anew.
        const cells = Object.entries(row).filter(
          ([column]) => `${table}.${column}` !== "mortise_migrations.appliedAt",
        );
        return !now[table]?.some((other) => cells.every(([column, value]) => other[column] === value));
      })
      .map((row) => ({ table, row })),
  );
}

describe.each(RELEASES)("release $name", (release) => {
  const { before, after } = beforeAndAfter(release);
  let generated: unknown;
  const calling = <T>(project: Project, env: Env, work: (api: Api) => Promise<T>) =>
    project.serving(env, (url) => work(connect(generated, url, env.DATA_DIR)));

  beforeAll(async () => {
    const out = join(before.cwd, "node_modules/generated");
    await before.mortise(["client", "--out", out]);
    generated = await import(pathToFileURL(join(out, "index.js")).href);
  });

  describe.each(KINDS)("with its %s database", { timeout: 300_000 }, (kind) => {
    const backup = join(before.cwd, `${kind}.tar.gz`);
    let original: Env;
    let stored: Stored;
    let replies: object;
    let rows: Rows;

    beforeAll(async () => {
      original = await createDatabase(kind);
      stored = await calling(
        before,
        { ...original, ADMIN_EMAIL: "root@example.com", ADMIN_PASSWORD: PASSWORD },
        fill,
      );
      replies = await calling(before, { ...original, JOBS__CONCURRENCY: "0" }, async (api) => {
        await leaveJobWaiting(api);
        return read(api, stored);
      });
      rows = await before.program("print-rows.js", [], original);
      await before.mortise(["backup", backup], original);
    }, 300_000);

    async function expectWhole(env: Env) {
      expect(lostRows(rows, await after.program("print-rows.js", [], env))).toEqual([]);
      await calling(after, env, async (api) => {
        await expect.soft(read(api, stored), "queries").resolves.toMatchObject(replies);
        const broken: Record<string, string> = {};
        for (const [name, use] of Object.entries(USES))
          await use(api, stored).catch((error) => (broken[name] = String(error)));
        expect(broken).toEqual({});
      });
    }

    it("has rows in every table", () => {
      const empty = Object.keys(rows).filter((table) => rows[table].length === 0);
      expect(Object.keys(rows)).toContain("users");
      expect(empty.filter((table) => !MAY_BE_EMPTY.includes(table))).toEqual([]);
    });

    it("opens whole", () => expectWhole(original));

    it.each(KINDS)("has its backup restored whole into a new %s database", async (target) => {
      const SECRET_KEY = readFileSync(join(original.DATA_DIR, "secret-key"), "utf8").trim();
      const env = { ...(await createDatabase(target)), SECRET_KEY };
      await after.mortise(["restore", backup], env);
      await expectWhole(env);
    });
  });
});
