import { Command } from "commander";

export function sqlCommand(): Command {
  return new Command("sql")
    .description(
      "Run a statement on the app's database and print its rows. It works while `mortise dev` runs.",
    )
    .argument(
      "<statement>",
      "the SQL; several statements share a transaction, and the last one's rows are printed",
    )
    .option("--app <file>", "accepted as on other commands; the settings alone name the database")
    .option("--json", "print the rows as a JSON array")
    .addHelpText("after", '\nExample:\n  mortise sql "select email, role from users"')
    .action(async (statement, options) => (await import("./run.js")).runSql(statement, options));
}
