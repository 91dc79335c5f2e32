import { resolve } from "node:path";
import type { CoreSettings } from "../config/settings.js";
import type { Logger } from "../log.js";
import type { Engine } from "./engine.js";
import { openPostgres } from "./postgres.js";

export type EngineSettings = Pick<
  CoreSettings,
  "databaseUrl" | "databaseReplicaUrl" | "dataDir" | "database"
>;

/** Opens the database that the settings name. With `readOnly`, a missing schema is not made. */
export async function openEngine(
  { databaseUrl, databaseReplicaUrl, dataDir, database }: EngineSettings,
  log: Logger,
  { readOnly }: { readOnly?: boolean } = {},
): Promise<Engine> {
  if (databaseUrl)
    return openPostgres(
      { url: databaseUrl.reveal(), replicaUrl: databaseReplicaUrl?.reveal(), readOnly },
      database,
      log,
    );
  // PGlite is large, and a server on PostgreSQL never needs it.
  const { openEmbedded } = await import("./embedded.js");
  return openEmbedded(resolve(dataDir), { ...database, readOnly }, log);
}
