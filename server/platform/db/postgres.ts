import type { DatabaseSettings } from "../config/groups/database.js";
import type { Logger } from "../log.js";
import { StartupError } from "../startup-error.js";
import type { Engine } from "./engine.js";
import { locateInstallation, type SchemaChoice } from "./installation.js";
import { readAddress, reasonOf } from "./postgres-address.js";
import { Pool } from "./postgres-pool.js";
import { Replica } from "./replica.js";

const OLDEST_VERSION = 15;

/** Checks that the server is there and new enough, finds Mortise's schema, and tells whether there is a pooler. */
async function examine(pool: Pool, choice: SchemaChoice, log: Logger): Promise<{ pooled: boolean }> {
  const connection = await pool.connect();
  try {
    const { rows } = await connection.query("show server_version_num", []);
    const version = Math.floor(
      Number((rows[0] as { server_version_num: string }).server_version_num) / 10_000,
    );
    if (version < OLDEST_VERSION)
      throw new Error(`it is version ${version}, and ${OLDEST_VERSION} is the oldest supported`);
    pool.schemas = await locateInstallation(connection, choice, log);
    // This connection was made before the schema was known.
    const [first] = (await connection.query("select current_schema() as schema", [])).rows as SchemaChoice[];
    if (pool.schemas.some((schema) => schema !== first?.schema)) pool.renew();
    return connection;
  } finally {
    connection.release();
  }
}

/** The replica need not be up: reads go to the primary until it is. */
export async function openPostgres(
  { url, replicaUrl, readOnly }: { url: string; replicaUrl?: string; readOnly?: boolean },
  settings: DatabaseSettings,
  log: Logger,
): Promise<Engine> {
  const address = readAddress(url, "DATABASE_URL");
  const replicaAddress =
    replicaUrl === undefined ? undefined : readAddress(replicaUrl, "DATABASE_REPLICA_URL");
  for (const [setting, { ignored = [] } = {}] of [
    ["DATABASE_URL", address],
    ["DATABASE_REPLICA_URL", replicaAddress],
  ] as const) {
    if (ignored.length > 0) log.warn(`${setting} has parameters that are ignored: ${ignored.join(", ")}`);
  }
  const pool = new Pool(address, settings, log);
  const choice = { schema: settings.schema, urlSchema: address.schema, readOnly };
  const { pooled } = await examine(pool, choice, log).catch(async (error: Error) => {
    await pool.close();
    if (error instanceof StartupError) throw error;
    const cause = error.cause ?? error;
    throw new StartupError(`Cannot use ${address.description}: ${reasonOf(cause)}. Check DATABASE_URL.`, {
      cause,
    });
  });
  const { schemas } = pool;
  const reserve = new Pool(address, { ...settings, poolSize: 1 }, log, { schemas });
  const replica =
    replicaAddress &&
    new Replica(new Pool(replicaAddress, settings, log, { schemas, isReplica: true }), pool, log);

  return {
    kind: "postgres",
    description: pooled ? `${address.description}, through a pooler` : address.description,
    replica,
    schema: schemas[0],
    connect: () => pool.connect(),
    connectReserve: () => reserve.connect(),
    track: (work) => work(),
    state: () => pool.state(),
    async close() {
      await Promise.all([replica?.close(), reserve.close(), pool.close()]);
    },
  };
}
