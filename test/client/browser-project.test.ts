// What the compiler says in a browser project that imports an app's types.
import { join } from "node:path";
import ts from "typescript";
import { expect, it } from "vitest";
import { ROOT } from "../support/examples.js";

const WRONG = {
  "output(row).query(async ({ ctx }) => { return { ...good, id: 1 }; })": "id has the wrong type",
  "output(z.object({ items: z.array(row) })).mutation(() => ({ items: [{ ...good, owner: {} }] }))":
    "items[].owner.name is missing",
  "output(row).query(async () => ({ ...good, id: good.owner?.name }))": "id may be undefined",
  'output(tagged).query(async () => ({ type: "b", b: "" }))': '"b has the wrong type"',
  "output(stream(row)).query(async function* () { yield { ...good, at: 1 }; })": "[].at has the wrong type",
};

const source = `import type { AppRouter } from "mortise/modules";
import { createClient } from "mortise/client";
import type { Procedures } from "mortise/server";
import { stream, timestamp } from "mortise/shared";
import { z } from "zod";
createClient<AppRouter>({ url: "" });
export const timer: number = setTimeout(() => {});
const row = z.object({ id: z.string(), at: timestamp(), owner: z.object({ name: z.string() }).nullable() });
const tagged = z.union([z.object({ type: z.literal("a"), a: z.int() }), z.object({ type: z.literal("b"), b: z.int() })]);
declare const good: z.input<typeof row>;
declare const p: Procedures;
${Object.keys(WRONG)
  .map((rest) => `p.public.${rest};`)
  .join("\n")}`;

const path = join(ROOT, "test/client/page.ts").replaceAll("\\", "/");
const options: ts.CompilerOptions = {
  strict: true,
  skipLibCheck: true,
  target: ts.ScriptTarget.ES2023,
  module: ts.ModuleKind.Preserve,
  lib: ["lib.es2023.d.ts", "lib.dom.d.ts"],
  types: [],
};
const host = ts.createCompilerHost(options);
host.readFile = (name) => (name === path ? source : ts.sys.readFile(name));
const program = ts.createProgram([path], options, host);

it("loads none of Node's globals", () => {
  const names = program.getSourceFiles().map(({ fileName }) => fileName);
  expect(names).toContainEqual(expect.stringContaining("dist/server/index.d.ts"));
  expect(names.filter((name) => name.includes("@types/node"))).toEqual([]);
});

it("names the field on the first line of the error for a wrong return type", () => {
  const firstLines = program
    .getSemanticDiagnostics(program.getSourceFile(path))
    .map(({ messageText }) => (typeof messageText === "string" ? messageText : messageText.messageText));
  expect(firstLines).toEqual(Object.values(WRONG).map((fault) => expect.stringContaining(fault)));
});
