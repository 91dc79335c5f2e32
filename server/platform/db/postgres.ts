import type { Logger } from "pino";
import type { DatabaseSettings } from "../config/groups/database.js";
import { StartupError } from "../startup-error.js";
import type { Engine } from "./engine.js";
import { readAddress, reasonOf } from "./postgres-address.js";
import { Pool } from "./postgres-pool.js";
import { Replica } from "./replica.js";

const OLDEST_VERSION = 15;

/** Checks that the server is there and new enough, and tells whether a pooler stands before it. */
async function examine(pool: Pool): Promise<{ pooled: boolean }> {
  const connection = await pool.connect();
  try {
    const { rows } = await connection.query("show server_version_num", []);
    const version = Math.floor(
      Number((rows[0] as { server_version_num: string }).server_version_num) / 10_000,
    );
    if (version < OLDEST_VERSION)
      throw new Error(`it is version ${version}, and ${OLDEST_VERSION} is the oldest supported`);
    return connection;
  } finally {
    connection.release();
  }
}

/** The replica need not be up: reads go to the primary until it is. */
export async function openPostgres(
  { url, replicaUrl }: { url: string; replicaUrl?: string },
  settings: DatabaseSettings,
  log: Logger,
): Promise<Engine> {
  const address = readAddress(url, "DATABASE_URL");
  const replicaAddress =
    replicaUrl === undefined ? undefined : readAddress(replicaUrl, "DATABASE_REPLICA_URL");
  const pool = new Pool(address, settings, log);
  const { pooled } = await examine(pool).catch(async (error: Error) => {
    await pool.close();
    const cause = error.cause ?? error;
    throw new StartupError(`Cannot use ${address.description}: ${reasonOf(cause)}. Check DATABASE_URL.`, {
      cause,
    });
  });
  const replica = replicaAddress && new Replica(new Pool(replicaAddress, settings, log), pool, log);

  return {
    kind: "postgres",
    description: pooled ? `${address.description}, through a pooler` : address.description,
    replica,
    connect: () => pool.connect(),
    track: (work) => work(),
    state: () => pool.state(),
    async close() {
      await Promise.all([replica?.close(), pool.close()]);
    },
  };
}
