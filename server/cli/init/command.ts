import { Command } from "commander";

export function initCommand(): Command {
  return new Command("init")
    .description("Write a new project: one module with a table and procedures, a test and a client script.")
    .argument("<dir>", "a new or empty folder")
    .option(
      "--from <spec>",
      "where the project gets Mortise: a tarball or a git URL (default: this copy, packed into the project)",
    )
    .addHelpText("after", "\nExample:\n  mortise init my-app\n  cd my-app && npm start")
    .action(async (dir, { from }) => (await import("./project.js")).writeProject(dir, from));
}
