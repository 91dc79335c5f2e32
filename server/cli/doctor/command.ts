import { Command } from "commander";
import { appOption } from "../load-app.js";

export function doctorCommand(): Command {
  return new Command("doctor")
    .description(
      "Check the settings and the database, and name what is unsafe for production. It changes nothing.",
    )
    .addOption(appOption())
    .option("--strict", "exit with 1 for what is unsafe too, as it does when NODE_ENV=production")
    .addHelpText("after", "\nExample:\n  mortise doctor --app app.ts --strict")
    .action(async (options) => (await import("./run.js")).examine(options));
}
