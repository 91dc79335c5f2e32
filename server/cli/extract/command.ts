import { Command } from "commander";
import { BAD_CALL } from "./status.js";

const HELP = `
Input may be one JSON document, JSON Lines or concatenated documents, in UTF-8 or UTF-16.
A bad record is reported on standard error, and the rest go on.

Exit status: 0 if every record was written, 1 if any failed, 2 for a bad spec or call.

Example:
  $ cat order.json
  {
    "fields": {
      "id": { "jq": ".id", "schema": { "type": "string" } },
      "total": { "jq": ".items[].price", "many": true, "transform": ["sum"] }
    }
  }
  $ echo '{"id": "A1", "items": [{"price": 2}, {"price": 3}]}' | mortise extract order.json
  {"id":"A1","total":5}`;

/** `mortise extract`. It sets its own exit status, and loads the engine only when it runs. */
export function extractCommand(): Command {
  return new Command("extract")
    .description("Write one line of JSON for each input document, with the fields that a spec declares")
    .argument("<spec>", "the spec, a JSON file")
    .argument("[files...]", "the input files; standard input if there are none, or for -")
    .option("--each", "take each item of a top-level array as a document")
    .addHelpText("after", HELP)
    .showHelpAfterError("(see mortise extract --help)")
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : BAD_CALL))
    .action(async (spec: string, files: string[], { each = false }: { each?: boolean }) => {
      const { runExtract } = await import("./run.js");
      process.exitCode = await runExtract({ spec, files, each });
    });
}
