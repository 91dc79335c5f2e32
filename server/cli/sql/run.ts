import { pino } from "pino";
import { loadSettings } from "../../platform/config/load-settings.js";
import { coreSettings } from "../../platform/config/settings.js";
import { type EngineSettings, openEngine } from "../../platform/db/open.js";
import { askDevServer } from "../dev-channel.js";
import { execute, type Result } from "./execute.js";
import { asJson, asTable } from "./format.js";

async function executeHere(settings: EngineSettings, statement: string): Promise<Result> {
  const engine = await openEngine(settings, pino({ level: "silent" }));
  return execute(engine, statement).finally(() => engine.close());
}

export async function runSql(statement: string, options: { json?: boolean }): Promise<void> {
  // Only what names the database, so that it works while the app or its other settings are broken.
  const settings = loadSettings(coreSettings.pick({ databaseUrl: true, dataDir: true, database: true }));
  const result =
    (await askDevServer<Result>(settings, "sql", statement)) ?? (await executeHere(settings, statement));
  // A reader such as `head` may leave early.
  process.stdout.on("error", () => process.exit());
  console.log(options.json ? asJson(result) : asTable(result));
}
