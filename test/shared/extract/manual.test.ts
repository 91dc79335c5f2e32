import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { expect, onTestFinished, test } from "vitest";

const TYPE_CHECKS = `
import { computed, type Extracted, jq, model } from "mortise/extract";
import { z } from "zod";

const Item = model({ sku: jq(".sku", z.string()) });
const Order = model({
  id: jq(".id", z.string()).transform((id: number) => String(id)),
  raw: jq(".raw"),
  size: computed((order: { name: string }) => order.name).transform((name) => name.length),
  same: Item,
  items: jq(".items[]", Item).many(),
  note: jq(".note", z.string()).optional(),
  rank: jq(".rank", z.int()).default(0),
  code: jq(".code", z.string()).default(null),
});
type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
type Sku = { sku: string };
export const inferred: Same<
  Extracted<typeof Order>,
  { id: string; raw: unknown; size: number; same: Sku; items: Sku[]; note?: string; rank: number; code: string | null }
> = true;
export const asInput: Same<z.output<typeof Item.schema>, Sku> = true;

// @ts-expect-error The default must fit the schema.
jq(".a", z.string()).default(1);
// @ts-expect-error A transform must take what the step before it gives.
computed(() => 1).transform((text: string) => text);
`;

test("the manual's examples compile against the built package and run, and types are inferred", () => {
  // Inside the package, so that its name resolves.
  mkdirSync(".data", { recursive: true });
  const folder = mkdtempSync(".data/manual-");
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const examples = ["docs/extraction.md", "docs/jq.md"].flatMap((page) =>
    [...readFileSync(page, "utf8").matchAll(/```ts\n(.*?)```/gs)].map(([, code]) => code!),
  );
  const files = [...examples, TYPE_CHECKS].map((code, at) => {
    writeFileSync(join(folder, `${at}.ts`), code);
    return join(folder, `${at}.ts`);
  });
  const options = {
    strict: true,
    skipLibCheck: true,
    module: ts.ModuleKind.NodeNext,
    rootDir: folder,
    types: [],
  };
  const program = ts.createProgram(files, options);
  const problems = ts.getPreEmitDiagnostics(program);
  expect(problems.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n"))).toEqual([]);

  program.emit();
  const imports = files.map((file) => `await import(${JSON.stringify(`./${file.replace(/ts$/, "js")}`)});`);
  const printed = execFileSync(process.execPath, ["--input-type=module", "-e", imports.join("")], {
    encoding: "utf8",
  });
  expect(printed).toBe('30\n{"id":"1234567890123456789","raw":1234567890123456789}\n');
});
