import { Command, Option } from "commander";
import { appOption, loadApp } from "./load-app.js";

export function serveCommand(): Command {
  return new Command("serve")
    .description("Migrate the database and serve the app. Settings come from the environment and .env.")
    .addOption(appOption())
    .addOption(new Option("--dev", "as the child of `mortise dev`").hideHelp())
    .addHelpText("after", "\nExample:\n  PORT=8080 mortise serve --app app.ts")
    .action(async ({ app: file, dev }: { app?: string; dev?: boolean }) => {
      if (dev) return (await import("./dev/server.js")).serveForDev(await loadApp(file));
      const { serve } = await import("../index.js");
      await serve(await loadApp(file));
    });
}
