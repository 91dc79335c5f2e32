import { Command } from "commander";
import { appOption, loadApp } from "../load-app.js";

const EXAMPLE = "\nExample:\n  mortise uploads move --app app.ts";

export function uploadsCommand(): Command {
  const move = new Command("move")
    .description("Move files from UPLOADS__DIR to UPLOADS__S3__BUCKET. It can be stopped and run again.")
    .addOption(appOption())
    .addHelpText("after", EXAMPLE)
    .action(async ({ app }: { app?: string }) => (await import("./move.js")).moveUploads(await loadApp(app)));
  return new Command("uploads")
    .description("Manage uploaded files.")
    .addHelpText("after", EXAMPLE)
    .addCommand(move);
}
