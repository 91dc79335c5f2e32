import { Command } from "commander";
import { appOption } from "../load-app.js";

/** `mortise users`: accounts from the terminal. */
export function usersCommand(): Command {
  const create = new Command("create")
    .description("Create a user. The password is asked for, or read from standard input.")
    .requiredOption("--email <address>", "the email address, which counts as verified")
    .option("--role <role>", "one of the app's roles, such as admin", "user")
    .option("--name <name>", "the name to show")
    .option("--username <username>", "a name to sign in with")
    .addOption(appOption())
    .addHelpText("after", "\nExample:\n  mortise users create --email ada@example.com --role admin")
    .action(async (options) => (await import("./create.js")).createFromTerminal(options));

  const load = new Command("import")
    .description("Import users with their bcrypt or Argon2 hashes. If any row is bad, none is imported.")
    .argument("<file>", "CSV or JSON Lines")
    .option("--dry-run", "check the file and import nothing")
    .option("--encoding <name>", "such as windows-1252 (default: UTF-8, or what a byte-order mark says)")
    .addOption(appOption())
    .addHelpText(
      "after",
      "\nColumns: email, password_hash, and if you have them name, username, role, active, email_verified." +
        "\n\nExample:\n  mortise users import users.csv --dry-run",
    )
    .action(async (file, options) => (await import("./import.js")).importFile(file, options));

  return new Command("users")
    .description("Create and import users.")
    .addHelpText("after", "\nExample:\n  mortise users create --email ada@example.com --role admin")
    .addCommand(create)
    .addCommand(load);
}
