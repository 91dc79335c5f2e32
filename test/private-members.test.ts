import { readdirSync, readFileSync } from "node:fs";
import { join, sep } from "node:path";
import { expect, test } from "vitest";

const ROOT = join(import.meta.dirname, "..");

const sources = ["client", "server", "shared", "templates"]
  .flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true, encoding: "utf8" }).map((file) => join(folder, file)),
  )
  .filter((file) => /\.[jt]sx?$/.test(file) && !file.includes("node_modules"))
  .map((file) => ({ file: file.replaceAll(sep, "/"), text: readFileSync(join(ROOT, file), "utf8") }));

test.each([
  ["zod", "shared/introspect.ts", /\b_zod\b|_cachedInner|\bz\.util\.|\$constructor|\bprocessSchema\b/],
  [
    "pg",
    "server/platform/db/pg-internals.ts",
    /pg\/lib\/|\bpg\.Connection\b|client\.connection\b|\bprocessID\b|\bparsedStatements\b/,
  ],
  ["Node's cluster", "server/platform/cluster/node-internals.ts", /\bnewconn\b|\binternalMessage\b/],
  ["Kysely", "server/platform/db/transaction.ts", /\bgetExecutor\b/],
  ["PGlite", "server/platform/db/embedded.ts", /\.(parsers|serializers)\b/],
])("the private members of %s are used only in %s", (_library, home, members) => {
  expect(sources.filter(({ text }) => members.test(text)).map(({ file }) => file)).toEqual([home]);
});
