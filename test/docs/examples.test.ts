import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, expect, it } from "vitest";
import { createTestDatabase } from "../../server/testing/test-database.js";
import { startServer } from "../support/command.js";
import { writeDocExamples } from "../support/doc-comments.js";
import { compile, ROOT, run, runReadmeClient, writeExamples } from "../support/examples.js";

// Inside the package, so that "mortise/..." resolves to the build.
const FOLDER = join(ROOT, ".examples");
rmSync(FOLDER, { recursive: true, force: true });
afterAll(() => rmSync(FOLDER, { recursive: true, force: true }));

writeExamples("README.md", join(FOLDER, "README"));
const examples = readdirSync(join(ROOT, "docs"), { recursive: true, encoding: "utf8" })
  .filter((page) => page.endsWith(".md"))
  .flatMap((page) => writeExamples(`docs/${page}`, join(FOLDER, page)).map((name) => `${page}/${name}`));
writeDocExamples(join(FOLDER, "doc-comments"));

beforeAll(() => compile(FOLDER), 300_000);

it("serves the README's app, and its client keeps a note there", async () => {
  const { dataDir, databaseUrl, remove } = await createTestDatabase(process.env.TEST_DATABASE_URL);
  const cwd = join(FOLDER, "README");
  const server = await startServer({ cwd, env: { DATA_DIR: dataDir, DATABASE_URL: databaseUrl } }, [
    "--app",
    "app.ts",
  ]);
  try {
    const printed = await runReadmeClient(cwd, server.url);
    expect(printed).toContain("Typed from end to end");
    expect(printed).not.toContain("ownerId");
  } finally {
    await server.stop();
    await remove();
  }
});

// A folder's examples share a process, since loading the server costs more than most of them do.
const folderOf = (example: string) => dirname(dirname(example));

it.each([...new Set(examples.map(folderOf))])(
  "runs the examples of docs/%s",
  async (folder) => {
    const script = examples
      .filter((example) => folderOf(example) === folder)
      .map((example) => `await import("${pathToFileURL(join(FOLDER, `${example}.js`))}");`);
    const main = join(FOLDER, folder, "main.js");
    writeFileSync(main, script.join("\n"));
    await expect(run(ROOT, process.execPath, main)).resolves.not.toContain("Warning");
  },
  180_000,
);
