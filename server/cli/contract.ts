import { mkdir, readFile, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { Argument, Command } from "commander";
import { appOption, loadApp } from "./load-app.js";

interface Options {
  app?: string;
}

async function save(file: string, { app }: Options): Promise<void> {
  const { StartupError } = await import("../platform/startup-error.js");
  // A contract that a merge has damaged is replaced, in whatever encoding. Any other file is kept.
  const present = (await readFile(file, "latin1").catch(() => "")).replaceAll("\0", "");
  if (present.trim() && !present.includes('"mortiseContract"'))
    throw new StartupError(`${file} is not a contract, so it is not replaced. Name another file.`);
  const { contractOf } = await import("../api/codegen/contract.js");
  const contract = contractOf(await loadApp(app));
  try {
    await mkdir(dirname(file), { recursive: true });
    await writeFile(file, `${JSON.stringify(contract, null, 2)}\n`);
  } catch (error) {
    throw new StartupError(`${file} cannot be written (${(error as NodeJS.ErrnoException).code}).`);
  }
  console.log(`Saved the contract of ${Object.keys(contract.procedures).length} procedures in ${file}.`);
}

async function check(file: string, { app }: Options): Promise<void> {
  const { readContract } = await import("../api/codegen/read-contract.js");
  const saved = await readContract(file);
  const { contractOf } = await import("../api/codegen/contract.js");
  const { breakingChanges } = await import("../api/codegen/compare/contracts.js");
  const present = contractOf(await loadApp(app));
  const breaks = breakingChanges(saved, present);
  if (breaks.length > 0) {
    const count = breaks.length === 1 ? "1 change breaks" : `${breaks.length} changes break`;
    const list = breaks.map((change) => `  ${change}\n`).join("");
    console.error(
      `${count} callers of the API in ${file}:\n${list}If that is meant, save the contract again.`,
    );
    process.exitCode = 1;
  } else if (isDeepStrictEqual(saved, present)) {
    console.log(`The API is as ${file} says.`);
  } else {
    console.log(
      `No change since ${file} breaks a caller. Save it again, so that what is new is checked too.`,
    );
  }
}

export function contractCommand(): Command {
  const subcommand = (name: string, description: string): Command =>
    new Command(name)
      .description(description)
      .addArgument(new Argument("[file]", "the contract").default("contract.json"))
      .addOption(appOption())
      .addHelpText("after", `\nExample:\n  mortise contract ${name} --app app.ts`);
  return new Command("contract")
    .description("Keep the API from breaking its callers.")
    .addHelpText("after", "\nExample:\n  mortise contract check --app app.ts")
    .addCommand(subcommand("save", "Write the API's contract to a file.").action(save))
    .addCommand(
      subcommand("check", "Fail if the API would break a caller of the saved contract.").action(check),
    );
}
