import { pino } from "pino";
import { loadSettings } from "../../platform/config/load-settings.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import { openEngine } from "../../platform/db/open.js";
import { askDevServer } from "../dev-channel.js";
import { loadApp } from "../load-app.js";
import { execute, type Result } from "./execute.js";
import { asJson, asTable } from "./format.js";

async function executeHere(settings: CoreSettings, statement: string): Promise<Result> {
  const engine = await openEngine(settings, pino({ level: "silent" }));
  return execute(engine, statement).finally(() => engine.close());
}

export async function runSql(statement: string, options: { app?: string; json?: boolean }): Promise<void> {
  const settings = loadSettings((await loadApp(options.app)).settingsSchema) as CoreSettings;
  const result =
    (await askDevServer<Result>(settings, "sql", statement)) ?? (await executeHere(settings, statement));
  // A reader such as `head` may leave early.
  process.stdout.on("error", () => process.exit());
  console.log(options.json ? asJson(result) : asTable(result));
}
