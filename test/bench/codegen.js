// With 500 procedures: how long `mortise client` takes, and how long its consumer takes to type-check
// beside one that infers its types from the server's source. Each time is a whole process's.
import { execFileSync } from "node:child_process";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { interleave, printGoal, printTable } from "./extract/rounds.js";
import { cleanUp, scratch } from "./harness.js";

const ROOT = join(import.meta.dirname, "../..");
const MODULES = Array.from({ length: 100 }, (_, index) => `things${index}`);
const ROUNDS = 3;

/** Five procedures on a table of its own, as a user's module has. */
const moduleSource = (name) => `import type { Generated } from "kysely";
import { defineModule, tables } from "mortise/server";
import { page, pageInput, patch, text, timestamp } from "mortise/shared";
import { z } from "zod";

const status = z.enum(["draft", "${name}", "closed"]);
const create = z.object({ title: text({ max: 120 }), note: z.string().nullish(), status: status.default("draft"), ${name}Count: z.int().min(0) });
const byId = z.object({ id: z.uuid() });
const thing = z
  .object({ id: z.uuid(), title: z.string().describe("Its title."), note: z.string().nullable(), status, ${name}Count: z.int(), createdAt: timestamp() })
  .meta({ id: "${name}" });

interface Row {
  id: Generated<string>; title: string; note: string | null; status: z.infer<typeof status>; ${name}Count: number; createdAt: Generated<Date>;
}

export const ${name} = defineModule({
  name: "${name}",
  tables: tables<{ ${name}: Row }>(),
  router: (p) => ({
    ${name}: {
      create: p.signedIn.input(create).output(thing).mutation(({ ctx, input }) =>
        ctx.db.insertInto("${name}").values(input).returningAll().executeTakeFirstOrThrow()),
      get: p.signedIn.input(byId).output(thing).query(({ ctx, input }) =>
        ctx.db.selectFrom("${name}").selectAll().where("id", "=", input.id).executeTakeFirstOrThrow()),
      list: p.signedIn.input(pageInput().extend({ status: status.optional() })).output(page(thing)).query(async ({ ctx, input: { limit } }) => ({
        items: await ctx.db.selectFrom("${name}").selectAll().limit(limit).execute(), total: null, limit, offset: 0, nextCursor: null })),
      update: p.signedIn.input(patch(create).extend(byId.shape)).output(thing).mutation(({ ctx, input: { id, ...changes } }) =>
        ctx.db.updateTable("${name}").set(changes).where("id", "=", id).returningAll().executeTakeFirstOrThrow()),
      delete: p.signedIn.input(byId).output(z.void()).mutation(async ({ ctx, input }) => {
        await ctx.db.deleteFrom("${name}").where("id", "=", input.id).execute();
      }),
    },
  }),
});
`;

const calls = MODULES.map(
  (name) => `{
  const { id } = await client.${name}.create.mutate({ title: "A", ${name}Count: 1 });
  (await client.${name}.get.query({ id })).title.trim();
  (await client.${name}.list.query({ status: "${name}" })).items.map((item) => item.${name}Count + 1);
  (await client.${name}.update.mutate({ id, note: null })).createdAt.trim();
  await client.${name}.delete.mutate({ id });
}`,
).join("\n");

const sources = {
  "package.json": '{ "type": "module" }',
  ...Object.fromEntries(MODULES.map((name) => [`${name}.ts`, moduleSource(name)])),
  "app.ts": `import { createApp } from "mortise/server";
${MODULES.map((name) => `import { ${name} } from "./${name}.js";`).join("\n")}
export default createApp({ modules: [${MODULES}] });`,
  "inferred.ts": `import { createClient } from "mortise/client";
import type app from "./app.js";
const client = createClient<typeof app.router>({ url: "" });\n${calls}`,
  "generated.ts": `import { createClient } from "./api/index.js";
const client = createClient({ url: "" });\n${calls}`,
};

const node =
  (script, ...args) =>
  () => {
    execFileSync(process.execPath, [join(ROOT, script), ...args], {
      cwd: scratch,
      stdio: ["ignore", "pipe", "inherit"],
      encoding: "utf8",
    });
    return 1;
  };
const typeCheck = (file) =>
  node(
    "node_modules/typescript/bin/tsc",
    file,
    ...["--noEmit", "--strict", "--skipLibCheck"],
    ...["--target", "es2023", "--lib", "es2023", "--module", "nodenext", "--types", "node"],
  );

try {
  mkdirSync(join(scratch, "node_modules"));
  symlinkSync(ROOT, join(scratch, "node_modules/mortise"), "junction");
  for (const name of ["@trpc", "@types", "kysely", "zod"])
    symlinkSync(join(ROOT, "node_modules", name), join(scratch, "node_modules", name), "junction");
  for (const [name, text] of Object.entries(sources)) writeFileSync(join(scratch, name), text);

  const generate = node("dist/server/cli/main.js", "client", "--app", "app.ts", "--out", "api");
  const times = await interleave([generate, typeCheck("generated.ts"), typeCheck("inferred.ts")], ROUNDS);
  const [generating, generated, inferred] = times;
  const seconds = (time) => (time / 1000).toFixed(2);
  printTable(`${MODULES.length * 5} procedures beside the core's, each called once (median of ${ROUNDS})`, [
    ["", "seconds"],
    ["mortise client --app app.ts", seconds(generating)],
    ["tsc, generated client", seconds(generated)],
    ["tsc, inferred from source", seconds(inferred)],
  ]);
  console.log(`  generating: ${seconds(generating)} s (goal 5: ${generating < 5000 ? "met" : "MISSED"})`);
  printGoal("type-checking", inferred / generated, 3);
} finally {
  await cleanUp();
}
