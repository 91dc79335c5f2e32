import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { expect, test } from "vitest";

/** Loads settings in a process whose zod calls itself 4.`minor`.0 and has one private member renamed. */
async function startWith(minor, renamed) {
  const edit = ({ path }) => {
    if (path.endsWith("versions.js"))
      return { contents: `export const version = { major: 4, minor: ${minor}, patch: 0 };` };
    const source = readFileSync(path, "utf8");
    return { contents: renamed ? source.replaceAll(renamed, `${renamed}2`) : source };
  };
  const { outputFiles } = await build({
    stdin: {
      contents: `import * as z from "zod";
        import { loadSettings } from "./load-settings.ts";
        try {
          console.log(loadSettings(z.object({ port: z.int() }), { env: { PORT: "80" }, envFile: false }).port);
        } catch (error) {
          console.error(error.message);
        }`,
      resolveDir: join(import.meta.dirname, "../../../server/platform/config"),
    },
    bundle: true,
    format: "esm",
    platform: "node",
    write: false,
    logLevel: "error",
    plugins: [{ name: "zod", setup: (on) => on.onLoad({ filter: /node_modules.zod.v4.*\.js$/ }, edit) }],
  });
  return spawnSync(process.execPath, ["--input-type=module"], {
    input: outputFiles[0].text,
    encoding: "utf8",
  });
}

test("a later zod is accepted without a word while it works the same", async () => {
  expect(await startWith(99, undefined)).toMatchObject({ stdout: expect.stringContaining("80"), stderr: "" });
});

test.each([
  [5, undefined],
  [99, "optin"],
  [99, "rawShape"],
])("zod 4.%i with %s renamed is refused, and the version to install is named", async (minor, renamed) => {
  const { stdout, stderr } = await startWith(minor, renamed);
  expect(stderr).toContain(`does not work with zod 4.${minor}.0. Install zod 4.6: npm install zod@4.6`);
  expect(stdout).toBe("");
});
