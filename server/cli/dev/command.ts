import { Command } from "commander";
import { appOption } from "../load-app.js";

export function devCommand(): Command {
  return new Command("dev")
    .description("Serve the app, and restart it when its code or .env changes.")
    .addOption(appOption())
    .addHelpText("after", "\nExample:\n  mortise dev --app app.ts")
    .action(async ({ app }) => (await import("./supervise.js")).develop(app));
}
