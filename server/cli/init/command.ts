import { Command } from "commander";
import { templateNames } from "./template-names.js";

export function initCommand(): Command {
  return new Command("init")
    .description(
      "Write a new project. By default it has one module with a table and procedures, a test and a client script.",
    )
    .argument("<dir>", "a new or empty folder")
    .option("--template <name>", "the project to start from", "project")
    .option(
      "--from <spec>",
      "where the project gets Mortise: a tarball or a git URL (default: this copy, packed into the project)",
    )
    .addHelpText(
      "after",
      () =>
        `\nTemplates: ${templateNames().join(", ")}\n\nExample:\n  mortise init my-app\n  cd my-app && npm start`,
    )
    .action(async (dir, { template, from }) =>
      (await import("./project.js")).writeProject(dir, template, from),
    );
}
