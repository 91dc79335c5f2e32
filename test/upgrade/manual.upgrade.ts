// The code that a release taught its users to write, on the present code.
import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { compile, run, runReadmeClient, writeExamples } from "../support/examples.js";
import { beforeAndAfter } from "./project.js";
import { RELEASES } from "./releases.js";

describe.each(RELEASES)("the manual of release $name", ({ root }) => {
  const { after } = beforeAndAfter({ root });
  const folder = join(after.cwd, "examples");
  writeExamples(join(root, "README.md"), join(folder, "README"));
  const examples = readdirSync(join(root, "docs"), { recursive: true, encoding: "utf8" })
    .filter((page) => page.endsWith(".md"))
    .flatMap((page) =>
      writeExamples(join(root, "docs", page), join(folder, page)).map((name) => `${page}/${name}`),
    );
  cpSync(join(root, "templates"), join(folder, "templates"), { recursive: true });

  beforeAll(() => compile(folder), 300_000);

  it("serves the README's app to its client", async () => {
    const printed = await after.serving({}, (url) => runReadmeClient(join(folder, "README"), url), [
      "--app",
      "examples/README/app.ts",
    ]);
    expect(printed).toContain("Typed from end to end");
  });

  it.each(examples)("runs %s", async (example) => {
    await expect(run(after.cwd, process.execPath, join(folder, `${example}.js`))).resolves.not.toContain(
      "Warning",
    );
  });
});
