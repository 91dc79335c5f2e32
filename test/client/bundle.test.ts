import { build } from "esbuild";
import { expect, it } from "vitest";

it("bundles for a browser with no server code", async () => {
  const { metafile } = await build({
    stdin: {
      contents: `
        import { createClient } from "mortise/client";
        import type { AppRouter } from "mortise/modules";
        export const client = createClient<AppRouter>({ url: "" });`,
      loader: "ts",
      resolveDir: import.meta.dirname,
    },
    tsconfigRaw: {},
    bundle: true,
    platform: "browser",
    format: "esm",
    write: false,
    metafile: true,
  });
  const files = Object.keys(metafile.inputs).filter((file) => file !== "<stdin>");
  expect(files).toContain("dist/client/create-client.js");
  // tRPC's client keeps its shared parts in the @trpc/server package.
  expect(
    files.filter((file) => !/^dist\/client\/|node_modules\/@trpc\/(client|server)\//.test(file)),
  ).toEqual([]);
});
