import { Command } from "commander";
import { appOption } from "../load-app.js";

export function backupCommand(): Command {
  return new Command("backup")
    .description(
      "Write the database and the uploaded files to one archive. Keep SECRET_KEY too: it is not in it.",
    )
    .argument("<file>", "the archive to write, a .tar.gz")
    .addOption(appOption())
    .option("--force", "replace the file if it exists")
    .option(
      "--exclude <table>",
      'leave out a table or view, such as logs, audit.logs or "audit.*"; repeat it, or use commas',
      (list: string, earlier: string[] = []) => [...earlier, ...list.split(",").map((name) => name.trim())],
    )
    .option("--skip-lost-files", "leave out uploaded files whose bytes are missing or changed, and name them")
    .addHelpText("after", "\nExample:\n  mortise backup monday.tar.gz --app app.ts")
    .action(async (file, options) => (await import("./run.js")).runBackup(file, options));
}

export function restoreCommand(): Command {
  return new Command("restore")
    .description("Load a backup into a database that has no data: all of it, or nothing.")
    .argument("<file>", "an archive that `mortise backup` made")
    .addOption(appOption())
    .option(
      "--lost-key",
      "go on without the backup's SECRET_KEY, which leaves its encrypted values unreadable",
    )
    .option(
      "--migrate-first",
      "commit the migrations before loading, as is done unasked where PostgreSQL needs it",
    )
    .addHelpText(
      "after",
      "\nExample:\n  DATABASE_URL=postgres://app@db/app mortise restore monday.tar.gz --app app.ts",
    )
    .action(async (file, options) => (await import("./run.js")).runRestore(file, options));
}
