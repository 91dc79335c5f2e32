import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { ROOT, run } from "../support/examples.js";

const reference = readFileSync(join(ROOT, "docs/reference/environment-variables.md"), "utf8");

it("has the reference that the schema gives", async () => {
  expect(reference).toBe(await run(ROOT, process.execPath, "scripts/settings-reference.js"));
});

it("has only real settings in .env.example", () => {
  const names = readFileSync(join(ROOT, ".env.example"), "utf8").match(/[A-Z_]+(?==)/g) ?? [];
  expect(names).toContain("SECRET_KEY");
  for (const name of names) expect(reference).toContain(`| \`${name}\` |`);
});
