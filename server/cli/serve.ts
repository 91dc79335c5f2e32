import { Command } from "commander";
import { appOption, loadApp } from "./load-app.js";

export function serveCommand(): Command {
  return new Command("serve")
    .description("Migrate the database and serve the app. Settings come from the environment and .env.")
    .addOption(appOption())
    .addHelpText("after", "\nExample:\n  PORT=8080 mortise serve --app app.ts")
    .action(async ({ app: file }: { app?: string }) => {
      const { serve } = await import("../index.js");
      await serve(await loadApp(file));
    });
}
