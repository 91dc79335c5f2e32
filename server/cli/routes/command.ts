import { Command } from "commander";
import { appOption } from "../load-app.js";

export function routesCommand(): Command {
  return new Command("routes")
    .description("List the procedures and plain routes, with their paths and access rules.")
    .argument("[text]", "list only those with this in their name or path")
    .addOption(appOption())
    .option("--json", "print JSON, with each one's summary")
    .addHelpText("after", "\nExample:\n  mortise routes notes --app app.ts")
    .action(async (text = "", { app, json }: { app?: string; json?: boolean }) =>
      (await import("./run.js")).printRoutes(app, text, json),
    );
}
