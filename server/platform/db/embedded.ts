import { existsSync } from "node:fs";
import { mkdtemp, readdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { PGlite } from "@electric-sql/pglite";
import type { Logger } from "pino";
import { StartupError } from "../startup-error.js";
import { parsedTypes, parserFor } from "./column-types.js";
import type { Engine, EngineConnection } from "./engine.js";
import { lockFolder } from "./folder-lock.js";
import { parameterSerializer } from "./pg-internals.js";
import { SingleConnection } from "./single-connection.js";
import { keepVacuumed } from "./vacuum.js";

const UNFINISHED = "unfinished-db-";

/** The cluster's place in a data folder. */
export function clusterIn(dataDir: string): string {
  return join(dataDir, "db");
}

/** Makes an empty cluster aside and then moves it in, so that a killed process leaves no half-made one. */
export async function createCluster(dataDir: string): Promise<void> {
  const unfinished = await mkdtemp(join(dataDir, UNFINISHED));
  try {
    await (await PGlite.create(unfinished)).close();
    await rename(unfinished, clusterIn(dataDir));
  } finally {
    await rm(unfinished, { recursive: true, force: true });
  }
}

async function openCluster(dataDir: string): Promise<PGlite> {
  for (const name of await readdir(dataDir)) {
    if (name.startsWith(UNFINISHED)) await rm(join(dataDir, name), { recursive: true });
  }
  if (!existsSync(clusterIn(dataDir))) await createCluster(dataDir);
  return PGlite.create(clusterIn(dataDir));
}

/** Replaces PGlite's conversions with those of `pg`, so that code sees the same values on both databases. */
function convertAsPostgresDoes(database: PGlite): (parameter: unknown) => unknown {
  const prepareValue = parameterSerializer();
  for (const id of [...Object.keys(database.parsers).map(Number), ...parsedTypes()])
    database.parsers[id] = parserFor(id);
  for (const id of Object.keys(database.serializers)) database.serializers[id] = String;
  return (parameter) => {
    const prepared = prepareValue(parameter);
    return Buffer.isBuffer(prepared) ? `\\x${prepared.toString("hex")}` : prepared;
  };
}

/** Opens PGlite in `dataDir`, an absolute path. A call waits `connectTimeout` seconds for its turn. */
export async function openEmbedded(dataDir: string, connectTimeout: number, log: Logger): Promise<Engine> {
  const unlock = await lockFolder(dataDir);
  const database = await openCluster(dataDir).catch((cause) => {
    unlock();
    throw new StartupError(`Cannot open the embedded database in ${dataDir}: ${cause?.message ?? cause}`, {
      cause,
    });
  });
  const toText = convertAsPostgresDoes(database);
  const turns = new SingleConnection(connectTimeout * 1000);
  const connection: EngineConnection = {
    async query(sql, parameters) {
      const { rows, command, rowCount } = await database.query(sql, parameters.map(toText));
      return { rows, command, rowCount };
    },
    release: () => turns.release(),
  };
  const connect = async (): Promise<EngineConnection> => {
    await turns.acquire();
    return connection;
  };
  const stopVacuuming = keepVacuumed(connect, log);

  return {
    kind: "embedded",
    description: `embedded (PGlite) in ${dataDir}`,
    connect,
    track: (work) => turns.track(work),
    state: () => turns.state(),
    async close() {
      try {
        await stopVacuuming();
        await database.close();
      } finally {
        turns.close();
        unlock();
      }
    },
  };
}
