import { expect, test } from "vitest";
import { runCommand } from "../../support/command.js";

/** The help of a command and of all below it, by their words. */
async function helpPages(words: string[]): Promise<[name: string, help: string][]> {
  const { status, stdout } = await runCommand([...words, "--help"]);
  expect(status).toBe(0);
  const listed = /^Commands:\n(.*?)(\n\n|$(?!\n))/ms.exec(stdout)?.[1] ?? "";
  const below = [...listed.matchAll(/^ {2}(?!help )([\w-]+)/gm)].map(([, name]) => [...words, name!]);
  return [[["mortise", ...words].join(" "), stdout], ...(await Promise.all(below.map(helpPages))).flat()];
}

test("every command and subcommand has --help with an example of itself", async () => {
  const pages = await helpPages([]);
  expect(pages.map(([name]) => name)).toEqual(
    expect.arrayContaining(["mortise init", "mortise migrate new"]),
  );
  const lacking = pages.filter(([name, help]) => !help.split(/^Examples?:$/m)[1]?.includes(name));
  expect(lacking.map(([name]) => name)).toEqual([]);
});
