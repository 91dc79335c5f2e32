import { Command } from "commander";
import { appOption } from "../load-app.js";

export function devCommand(): Command {
  return new Command("dev")
    .description("Serve the app, restart it when its code or .env changes, and keep its table types fresh.")
    .argument(
      "[command...]",
      "after --, a program that runs and stops with it, such as a frontend's dev server",
    )
    .addOption(appOption())
    .option("--ignore <paths...>", "files and folders whose changes restart nothing")
    .option("--public-url <url>", "PUBLIC_URL for this run, where another dev server stands in front")
    .addHelpText(
      "after",
      "\nExamples:\n  mortise dev --app app.ts\n  mortise dev --app app.ts --ignore web --public-url http://localhost:5173 -- vite",
    )
    .action(async (command, options) => (await import("./supervise.js")).develop(options, command));
}
