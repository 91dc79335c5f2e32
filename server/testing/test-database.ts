import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { cp, mkdir, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { connectTo, type PostgresAddress, readAddress } from "../platform/db/postgres-address.js";
import { ownManifest } from "../platform/package.js";

/** An empty database and data folder, as settings. */
export interface TestDatabase {
  dataDir: string;
  databaseUrl?: string;
  remove(): Promise<void>;
}

/** Making a cluster takes seconds and copying one does not, so an empty one is kept for each PGlite version. */
async function copyEmptyCluster(dataDir: string): Promise<void> {
  const { clusterIn, createCluster } = await import("../platform/db/embedded.js");
  const { dependencies } = ownManifest();
  const cache = resolve(
    "node_modules",
    ".cache",
    "mortise",
    `pglite-${dependencies["@electric-sql/pglite"]}`,
  );
  if (!existsSync(clusterIn(cache))) {
    await mkdir(cache, { recursive: true });
    // Another test process may get there first.
    await createCluster(cache).catch((error) => existsSync(clusterIn(cache)) || Promise.reject(error));
  }
  await cp(clusterIn(cache), clusterIn(dataDir), { recursive: true });
}

async function runOn(server: PostgresAddress, statement: string): Promise<void> {
  const client = await connectTo(server, {}, () => {});
  try {
    await client.query(statement);
  } finally {
    await client.end();
  }
}

/** A new database on the PostgreSQL server at `serverUrl`, or without one an embedded database. */
export async function createTestDatabase(serverUrl: string | undefined): Promise<TestDatabase> {
  const dataDir = await mkdtemp(join(tmpdir(), "mortise-test-"));
  const removeFolder = (): Promise<void> => rm(dataDir, { recursive: true, force: true });
  if (!serverUrl) {
    await copyEmptyCluster(dataDir);
    return { dataDir, remove: removeFolder };
  }
  const name = `mortise_test_${randomUUID().replaceAll("-", "")}`;
  const server = readAddress(serverUrl, "TEST_DATABASE_URL");
  await runOn(server, `create database ${name}`);
  return {
    dataDir,
    // Not by `URL`, which refuses a socket's address such as postgres://app@/db?host=/tmp.
    databaseUrl: serverUrl.replace(/^([^/]*\/\/[^/?]*)[^?]*/, `$1/${name}`),
    async remove() {
      await runOn(server, `drop database ${name} with (force)`);
      await removeFolder();
    },
  };
}
