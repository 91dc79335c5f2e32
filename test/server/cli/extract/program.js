// The built command by itself, so that its tests also show that it needs nothing else of the server.
import { Command } from "commander";
import { extractCommand } from "../../../../dist/server/cli/extract/command.js";

await new Command("mortise").addCommand(extractCommand()).parseAsync();
