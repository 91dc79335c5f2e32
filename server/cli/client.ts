import { Command, Option } from "commander";
import type { Contract } from "../api/codegen/contract-format.js";
import { appOption, loadApp } from "./load-app.js";

interface Options {
  out: string;
  name?: string;
  app?: string;
  url?: string;
  contract?: string;
}

async function contractFrom({ app, url, contract }: Options): Promise<Contract> {
  if (url !== undefined) return (await import("../api/codegen/read-contract.js")).fetchContract(url);
  if (contract !== undefined) return (await import("../api/codegen/read-contract.js")).readContract(contract);
  return (await import("../api/codegen/contract.js")).contractOf(await loadApp(app));
}

export function clientCommand(): Command {
  return new Command("client")
    .description("Write a typed client package that another service can install.")
    .requiredOption("--out <dir>", "the package's folder")
    .option("--name <name>", "the package's name (default: from the API's title)")
    .addOption(appOption())
    .addOption(new Option("--url <url>", "read the API from a running server").conflicts(["app", "contract"]))
    .addOption(new Option("--contract <file>", "read the API from a saved contract").conflicts("app"))
    .addHelpText("after", "\nExample:\n  mortise client --app app.ts --out api-client --name @acme/api")
    .action(async (options: Options, command: Command) => {
      // An unset shell variable must not stand for the present folder.
      if (options.out === "") command.error("error: --out is empty");
      const { clientPackage, writePackage } = await import("../api/codegen/client/package.js");
      const contract = await contractFrom(options);
      await writePackage(options.out, clientPackage(contract, options.name));
      console.log(
        `Wrote a client of ${Object.keys(contract.procedures).length} procedures in ${options.out}.`,
      );
    });
}
