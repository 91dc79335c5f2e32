import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import manifest from "./package.json" with { type: "json" };

// Tests import the package by name, as users do, and get its source.
const alias = Object.entries(manifest.exports).flatMap(([entry, target]) => {
  if (typeof target === "string") return [];
  const source = target.default.replace("./dist/", "./").replace(/\.js$/, ".ts");
  return { find: `mortise${entry.slice(1)}`, replacement: fileURLToPath(new URL(source, import.meta.url)) };
});
alias.push({
  find: "#phone-numbers",
  replacement: fileURLToPath(new URL("./shared/fields/phone-on-demand.ts", import.meta.url)),
});

// These open no database, so a run on PostgreSQL would only repeat them.
const WITHOUT_DATABASE = [
  "test/shared/**",
  "test/client/browser-project.test.ts",
  "test/server/{api/codegen,platform/config}/*.test.ts",
  "test/server/cli/{extract/**,help.test.ts,codegen.test.ts}",
  "test/server/platform/log-output.test.ts",
  "test/docs/{doc-comments,links,settings}.test.ts",
];

export default defineConfig({
  resolve: { alias },
  test: {
    // `npm test` needs only Node. Tests that need a browser or the registry are suites of their own.
    include: [`test/**/*.${process.env.SUITE ?? "test"}.ts`],
    exclude: ["**/node_modules/**", ...(process.env.TEST_DATABASE_URL ? WITHOUT_DATABASE : [])],
    // Each file makes its own apps and databases. Sharing a process spares loading the server and PGlite anew.
    isolate: false,
    env: { TZ: "UTC" },
    maxWorkers: "100%",
    testTimeout: 60_000,
    hookTimeout: 120_000,
  },
});
