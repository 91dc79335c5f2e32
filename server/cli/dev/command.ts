import { Command } from "commander";
import { appOption } from "../load-app.js";

export function devCommand(): Command {
  return new Command("dev")
    .description("Serve the app, restart it when its code or .env changes, and keep its table types fresh.")
    .addOption(appOption())
    .addHelpText("after", "\nExample:\n  mortise dev --app app.ts")
    .action(async ({ app }) => (await import("./supervise.js")).develop(app));
}
