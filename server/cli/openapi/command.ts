import { Command } from "commander";
import { appOption } from "../load-app.js";

export function openapiCommand(): Command {
  return new Command("openapi")
    .description("Print the app's OpenAPI 3.1 document. It needs no server and no database.")
    .addOption(appOption())
    .addHelpText("after", "\nExample:\n  mortise openapi --app app.ts > openapi.json")
    .action(async ({ app }: { app?: string }) => (await import("./run.js")).printOpenApi(app));
}
