import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { expect, test } from "vitest";

async function packagesIn(names) {
  const { metafile } = await build({
    stdin: {
      contents: `export { ${names} } from "./index.ts";`,
      resolveDir: fileURLToPath(new URL("../../shared", import.meta.url)),
    },
    bundle: true,
    format: "esm",
    external: ["zod"],
    write: false,
    metafile: true,
  });
  const files = Object.values(metafile.outputs).flatMap((output) => Object.keys(output.inputs));
  return [...new Set(files.flatMap((file) => /node_modules\/([^/]+)/.exec(file)?.[1] ?? []))];
}

test.each([
  ["lax, patch, text, slug, currencyCode, countryCode, fromWire, toWire", []],
  ["money", ["decimal.js"]],
  ["phoneNumber", ["libphonenumber-js"]],
])("a browser bundle of %s holds only the libraries that it needs", async (names, packages) => {
  expect(await packagesIn(names)).toEqual(packages);
});
