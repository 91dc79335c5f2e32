import { Command } from "commander";
import { appOption } from "../load-app.js";

function subcommand(name: string, description: string, example: string): Command {
  return new Command(name)
    .description(description)
    .addOption(appOption())
    .addHelpText("after", `\nExample:\n  mortise migrate ${name} ${example}`);
}

export function migrateCommand(): Command {
  const status = subcommand("status", "List the migrations, applied and pending.", "--app app.ts --check")
    .option("--check", "exit with 1 if any is pending")
    .action(async (options) => (await import("./run.js")).showStatus(options));

  const up = subcommand(
    "up",
    "Apply every pending migration, in one transaction where PostgreSQL allows.",
    "--app app.ts",
  ).action(async (options) => (await import("./run.js")).migrateUp(options));

  const down = subcommand(
    "down",
    "Undo the migration that was applied last. The data in what it drops is lost.",
    "notes --app app.ts",
  )
    .argument("[module]", "undo this module's last migration")
    .action(async (module, options) => (await import("./run.js")).migrateDown(module, options));

  const create = subcommand(
    "new",
    "Write a new migration's file, and list it in its folder's index.",
    '"add due date" --dir notes/migrations',
  )
    .argument("<name...>", "a few words that say what it does")
    .option("--dir <folder>", "the folder of one module's migrations (default: migrations, beside the app)")
    .action(async (words, options) => (await import("./new.js")).newMigration(words.join(" "), options));

  return new Command("migrate")
    .description("Show, apply, undo and write migrations.")
    .addHelpText("after", "\nExample:\n  mortise migrate status --app app.ts")
    .addCommand(status)
    .addCommand(up)
    .addCommand(down)
    .addCommand(create);
}
