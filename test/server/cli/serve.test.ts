// Real processes. `npm test` kills a server on the embedded database; `npm run test:postgres` also upsets PostgreSQL.
import { once } from "node:events";
import { mkdtempSync, rmSync, statSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { createClient, memoryTokenStore } from "mortise/client";
import pg from "pg";
import { afterAll, describe, expect, it, onTestFinished } from "vitest";
import { createTestDatabase } from "../../../server/testing/test-database.js";
import { failure } from "../../support/apps.js";
import { runCommand, startServer } from "../../support/command.js";
import { freePort, startPostgres } from "../../support/postgres.js";
import type slowApp from "./slow-app.js";

type Router = typeof slowApp.router;
const APP = ["--app", fileURLToPath(new URL("slow-app.ts", import.meta.url))];
const account = { email: "ada@example.com", password: "a long enough passphrase" };
const { dataDir, databaseUrl, remove } = await createTestDatabase(process.env.TEST_DATABASE_URL);
const env = { DATA_DIR: dataDir, DATABASE_URL: databaseUrl };
afterAll(remove);

async function serve(more = {}) {
  const server = await startServer({ env: { ...env, ...more } }, APP);
  onTestFinished(async () => void (await server.stop("SIGKILL")));
  return server;
}

async function signedUp(url: string, tokenStore = memoryTokenStore()) {
  const client = createClient<Router>({ url, tokenStore });
  await client.auth.register.mutate(account);
  await client.auth.token.mutate({ identifier: account.email, password: account.password });
  return client;
}

it("keeps what it acknowledged through kill -9, and finishes running requests at SIGTERM", {
  timeout: 180_000,
}, async () => {
  const first = await serve();
  const line = JSON.parse(first.output.stdout.trim().split("\n").at(-1)!);
  expect(line).toMatchObject({
    url: first.url,
    database: expect.stringContaining(databaseUrl ? "PostgreSQL" : dataDir),
    try: expect.any(String),
  });
  expect(statSync(join(dataDir, "secret-key")).mode & 0o777).toBe(0o600);

  const tokenStore = memoryTokenStore();
  const writer = await signedUp(first.url, tokenStore);
  const acknowledged: string[] = [];
  const write = async () => {
    while (acknowledged.length < 500) {
      acknowledged.push(
        (await writer.tasks.create.mutate({ title: "kept" }, { context: { skipBatch: true } })).id,
      );
      if (acknowledged.length === 40) first.child.kill("SIGKILL");
    }
  };
  await Promise.allSettled([write(), write(), write(), first.exited]);

  const second = await serve();
  const client = createClient<Router>({ url: second.url, tokenStore });
  const { items } = await client.tasks.list.query({ limit: 100 });
  expect(acknowledged.length).toBeGreaterThanOrEqual(40);
  expect(items.map(({ id }) => id)).toEqual(expect.arrayContaining(acknowledged));

  const slow = client.slow.mutate({ ms: 500 });
  await expect.poll(() => second.output.stdout, { timeout: 20_000 }).toContain("Slow call began");
  const { status, stdout } = await second.stop("SIGTERM");
  expect([await slow, status]).toEqual(["finished", 0]);
  for (const text of stdout.trim().split("\n")) expect(JSON.parse(text)).toHaveProperty("level");
});

describe("a start that cannot work gives one line", () => {
  const refusal = async (more: Record<string, string>, args: string[] = []) => {
    const { status, stderr } = await runCommand(["serve", ...args], { env: { ...env, PORT: "0", ...more } });
    expect([status, stderr.trim().split("\n").length]).toEqual([1, 1]);
    return stderr;
  };

  it("for a port in use", async () => {
    const taken = createServer().listen(0, "127.0.0.1");
    onTestFinished(() => void taken.close());
    await once(taken, "listening");
    const { port } = taken.address() as AddressInfo;
    expect(await refusal({ PORT: `${port}` })).toMatch(`Port ${port} on 127.0.0.1 is already in use`);
  });

  it("for a database that cannot be reached, without its password", async () => {
    const port = await freePort();
    const said = await refusal({ DATABASE_URL: `postgres://me:hunter2@127.0.0.1:${port}/db` });
    expect(said).toMatch(`127.0.0.1:${port}/db`);
    expect(said).not.toContain("hunter2");
  });

  it("for a database address that cannot be read, without its password", async () => {
    const said = await refusal({ DATABASE_URL: "postgres://me:hunter2/x@127.0.0.1/db" });
    expect(said).toMatch("DATABASE_URL cannot be read");
    expect(said).not.toContain("hunter2");
  });

  it("for an app file that is not there", async () => {
    expect(await refusal({}, ["--app", "missing.ts"])).toMatch(/no file .*missing\.ts/);
  });

  if (!databaseUrl) {
    it("for a data folder that another process has", async () => {
      const first = await serve();
      expect(await refusal({})).toContain(`Another process is using the embedded database in ${dataDir}`);
      expect((await fetch(`${first.url}/readyz`)).status).toBe(200);
    });
  }
});

if (databaseUrl) {
  it("answers 503 while PostgreSQL is away or slow, and recovers alone", { timeout: 180_000 }, async () => {
    const cluster = await startPostgres();
    const ownFolder = mkdtempSync(join(tmpdir(), "mortise-test-"));
    onTestFinished(() => {
      cluster.remove();
      rmSync(ownFolder, { recursive: true });
    });
    const server = await serve({
      DATABASE_URL: cluster.url,
      DATA_DIR: ownFolder,
      DATABASE__STATEMENT_TIMEOUT: "2",
    });
    const client = await signedUp(server.url);
    const status = async (path: string) => (await fetch(server.url + path)).status;

    const interrupted = failure(client.slow.mutate({ ms: 1500 }));
    await expect.poll(() => server.output.stdout, { timeout: 20_000 }).toContain("Slow call began");
    const operator = new pg.Client(cluster.url);
    await operator.connect();
    await operator.query(
      "select pg_terminate_backend(pid) from pg_stat_activity where application_name = 'mortise'",
    );
    await operator.end();
    expect(await interrupted).toMatchObject({ status: 503, code: "unavailable" });
    expect((await client.tasks.list.query()).total).toBe(0);

    await client.tasks.create.mutate({ title: "before" });
    cluster.stop("immediate");
    expect(await failure(client.tasks.list.query())).toMatchObject({ status: 503, code: "unavailable" });
    expect([await status("/healthz"), await status("/readyz")]).toEqual([200, 503]);
    cluster.start();
    expect((await client.tasks.list.query()).total).toBe(1);
    expect(await status("/readyz")).toBe(200);

    expect(await failure(client.sleepInDatabase.query())).toMatchObject({
      status: 503,
      code: "statement_timeout",
    });
  });
}
