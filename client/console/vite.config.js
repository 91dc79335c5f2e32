import { defineConfig } from "vite";

const FONT_LICENSE = "@fontsource-variable/inter/LICENSE";

/** Vite lists the licences of bundled scripts, and misses that of a font. */
const fontLicense = {
  name: "font-license",
  async generateBundle() {
    const { id } = await this.resolve(FONT_LICENSE);
    this.emitFile({ type: "asset", fileName: "font-license.txt", source: await this.fs.readFile(id) });
  },
};

export default defineConfig({
  root: import.meta.dirname,
  // Relative addresses, so that one page serves at /, at /_console and behind a proxy's path prefix.
  base: "./",
  logLevel: "warn",
  plugins: [fontLicense],
  build: {
    outDir: "../../dist/console",
    emptyOutDir: true,
    assetsDir: "_console",
    // The content security policy allows no data: address.
    assetsInlineLimit: 0,
    target: ["chrome123", "firefox120", "safari17.5"],
    license: { fileName: "licenses.md" },
    modulePreload: { polyfill: false },
    reportCompressedSize: false,
    chunkSizeWarningLimit: 700,
    // "use client" means nothing in a bundle that is all client.
    rolldownOptions: { checks: { moduleLevelDirective: false, bundlerTimings: false } },
  },
});
