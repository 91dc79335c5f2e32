import { Command } from "commander";
import { projectAppOption } from "../load-app.js";

export function typesCommand(): Command {
  return new Command("types")
    .description("Write each module's table types from its migrations. It needs no running database.")
    .addOption(projectAppOption())
    .option("--out <file>", "the file to write, or - to print (default: tables.generated.ts, beside the app)")
    .option("--check", "write nothing, and exit with 1 if the file is out of date")
    .addHelpText("after", "\nExample:\n  mortise types --app app.ts --check")
    .action(async (options) => (await import("./run.js")).writeTypes(options));
}
