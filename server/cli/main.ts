#!/usr/bin/env node
// Each command loads what it needs in its action, so that `--help` and small commands start at once.

import { createRequire } from "node:module";
import { Command } from "commander";
import { backupCommand, restoreCommand } from "./backup/command.js";
import { clientCommand } from "./client.js";
import { contractCommand } from "./contract.js";
import { devCommand } from "./dev/command.js";
import { doctorCommand } from "./doctor/command.js";
import { extractCommand } from "./extract/command.js";
import { initCommand } from "./init/command.js";
import { keysCommand } from "./keys.js";
import { migrateCommand } from "./migrate/command.js";
import { openapiCommand } from "./openapi/command.js";
import { routesCommand } from "./routes/command.js";
import { seedCommand } from "./seed/command.js";
import { serveCommand } from "./serve.js";
import { sqlCommand } from "./sql/command.js";
import { typesCommand } from "./types/command.js";
import { uploadsCommand } from "./uploads/command.js";
import { usersCommand } from "./users/command.js";

const { version } = createRequire(import.meta.url)("mortise/package.json") as { version: string };

const program = new Command("mortise")
  .description("An end-to-end typed backend.")
  .version(version)
  .addHelpText("after", "\nExample:\n  mortise init my-app")
  .addCommand(initCommand())
  .addCommand(devCommand())
  .addCommand(serveCommand())
  .addCommand(routesCommand())
  .addCommand(doctorCommand())
  .addCommand(openapiCommand())
  .addCommand(migrateCommand())
  .addCommand(typesCommand())
  .addCommand(sqlCommand())
  .addCommand(seedCommand())
  .addCommand(backupCommand())
  .addCommand(restoreCommand())
  .addCommand(keysCommand())
  .addCommand(usersCommand())
  .addCommand(uploadsCommand())
  .addCommand(clientCommand())
  .addCommand(contractCommand())
  .addCommand(extractCommand());

try {
  await program.parseAsync();
} catch (error) {
  // These two say all that an operator needs; anything else is a bug, and its stack helps.
  const explained =
    error instanceof Error && (error.name === "StartupError" || error.name === "SettingsError");
  console.error(explained ? error.message : error);
  // A failed migration's message does not say which of its statements it was.
  if (explained) {
    const statement = (await import("../platform/logger.js")).failedStatement(error);
    if (statement) console.error(statement);
  }
  process.exit(1);
}
