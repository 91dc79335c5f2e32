import { Command } from "commander";
import { projectAppOption } from "../load-app.js";

export function seedCommand(): Command {
  return new Command("seed")
    .description(
      "Migrate a development database, and fill it with each module's `seed`: all of them, or none.",
    )
    .argument("[modules...]", "run only these modules' seeds")
    .addOption(projectAppOption())
    .option("--force", "run even though NODE_ENV is production")
    .addHelpText("after", "\nExample:\n  mortise seed --app app.ts")
    .action(async (modules, options) => (await import("./run.js")).runSeed(modules, options));
}
