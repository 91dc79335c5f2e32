// With 300 procedures: the work that `tsc` does for a server and its client, beside the same API in stock tRPC.
// Instantiations are a count, so this needs no quiet machine.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { printTable } from "./extract/rounds.js";

const ROOT = join(import.meta.dirname, "../..");
const GROUPS = Array.from({ length: 60 }, (_, index) => `things${index}`);
const GOAL = 1.5;

/** Five procedures with schemas of their own. Both sides get this text, and differ only in `start`. */
const procedures = (name, start) => `{
  create: ${start}.input(z.object({ title: z.string().max(120), ${name}Count: z.number(), note: z.string().optional() }))
    .output(${name}Row).mutation(async ({ input }) => ({ ...input, id: "1", note: input.note ?? null, status: "draft" as const })),
  get: ${start}.input(z.object({ id: z.uuid() })).output(${name}Row).query(async ({ input }) => ${name}Find(input.id)),
  list: ${start}.input(z.object({ limit: z.number().default(20), status: z.enum(["draft", "${name}"]).optional() }))
    .output(z.object({ items: z.array(${name}Row), total: z.number() }))
    .query(async ({ input }) => ({ items: [await ${name}Find("1")], total: input.limit })),
  update: ${start}.input(z.object({ id: z.uuid(), title: z.string().optional(), ${name}Count: z.number().optional() }))
    .output(${name}Row).mutation(async ({ input }) => ${name}Find(input.id)),
  delete: ${start}.input(z.object({ id: z.uuid() })).output(z.object({ id: z.string() })).mutation(async ({ input }) => input),
}`;

const rows = GROUPS.map(
  (name) => `const ${name}Row = z.object({
  id: z.string(), title: z.string(), note: z.string().nullable(), status: z.enum(["draft", "${name}"]), ${name}Count: z.number() });
declare function ${name}Find(id: string): Promise<z.infer<typeof ${name}Row>>;`,
).join("\n");

const calls = GROUPS.map(
  (name) => `{
  const { id } = await client.${name}.create.mutate({ title: "A", ${name}Count: 1 });
  (await client.${name}.get.query({ id })).title.trim();
  (await client.${name}.list.query({ status: "${name}" })).items.map((item) => item.${name}Count + 1);
  (await client.${name}.update.mutate({ id, title: "B" })).status.trim();
  (await client.${name}.delete.mutate({ id })).id.trim();
}`,
).join("\n");

const sources = {
  Mortise: `import { createClient } from "mortise/client";
import { createApp, defineModule } from "mortise/server";
import { z } from "zod";
${rows}
${GROUPS.map((name) => `const ${name} = defineModule({ name: "${name}", router: (p) => ({ ${name}: ${procedures(name, "p.signedIn")} }) });`).join("\n")}
const app = createApp({ modules: [${GROUPS}] });
const client = createClient<typeof app.router>({ url: "" });
${calls}`,
  tRPC: `import { createTRPCClient } from "@trpc/client";
import { initTRPC } from "@trpc/server";
import { z } from "zod";
const t = initTRPC.context<{ user?: { id: string } }>().create();
const signedIn = t.procedure.use(({ ctx, next }) => next({ ctx: { user: ctx.user ?? { id: "" } } }));
${rows}
${GROUPS.map((name) => `const ${name} = t.router(${procedures(name, "signedIn")});`).join("\n")}
const router = t.router({ ${GROUPS} });
const client = createTRPCClient<typeof router>({ links: [] });
${calls}`,
};

const scratch = mkdtempSync(join(tmpdir(), "mortise-types-"));

function measure(name) {
  writeFileSync(join(scratch, `${name}.ts`), sources[name]);
  const report = execFileSync(
    process.execPath,
    [
      join(ROOT, "node_modules/typescript/bin/tsc"),
      `${name}.ts`,
      ...["--noEmit", "--strict", "--skipLibCheck", "--extendedDiagnostics"],
      ...["--target", "es2023", "--lib", "es2023", "--module", "nodenext", "--types", "node"],
    ],
    { cwd: scratch, encoding: "utf8" },
  );
  const figure = (label) => Number(new RegExp(`^${label}:\\s+(\\d+)`, "m").exec(report)[1]);
  return {
    name,
    instantiations: figure("Instantiations"),
    megabytes: Math.round(figure("Memory used") / 1024),
  };
}

try {
  mkdirSync(join(scratch, "node_modules"));
  symlinkSync(ROOT, join(scratch, "node_modules/mortise"), "junction");
  for (const name of ["@trpc", "@types", "kysely", "zod"])
    symlinkSync(join(ROOT, "node_modules", name), join(scratch, "node_modules", name), "junction");
  writeFileSync(join(scratch, "package.json"), '{ "type": "module" }');

  const [ours, stock] = Object.keys(sources).map(measure);
  printTable(`${GROUPS.length * 5} procedures, each called once`, [
    ["", "instantiations", "MB"],
    ...[ours, stock].map((figures) => Object.values(figures).map(String)),
  ]);
  const ratio = ours.instantiations / stock.instantiations;
  console.log(
    `  instantiations: ${ratio.toFixed(2)}x (goal at most ${GOAL}: ${ratio <= GOAL ? "met" : "MISSED"})`,
  );
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
