import { mkdir, readdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { toSlug } from "../../../shared/fields/slug.js";
import { StartupError } from "../../platform/startup-error.js";

type Language = "ts" | "js";

const MIGRATION_FILE = /^(\d[^.]*)\.[jt]s$/;
const INDEX_MARK = "// `mortise migrate new` writes this file anew each time.";

// An empty migration would be recorded as applied by the next start, before it has been written.
const TEMPLATES: Record<Language, string> = {
  ts: `import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  // await sql\`alter table notes add column "dueAt" timestamptz(3)\`.execute(db);
  throw new Error("Its up() is not written yet.");
}

export async function down(db: Kysely<unknown>): Promise<void> {
  // await sql\`alter table notes drop column "dueAt"\`.execute(db);
  throw new Error("Its down() is not written yet.");
}
`,
  get js() {
    return this.ts.replace(/type Kysely, |: Kysely<unknown>|: Promise<void>/g, "");
  },
};

/** The time in UTC, so that two branches do not take one number. It never sorts before an earlier migration's. */
function nextNumber(names: readonly string[]): number {
  const now = Number(new Date().toISOString().replace(/\D/g, "").slice(0, 14));
  return names.reduce((next, name) => Math.max(next, Number(/^\d{14}/.exec(name)?.[0] ?? 0) + 1), now);
}

/** Imports as the `previous` index does: Next.js finds no `.ts` file by the `.js` that Node wants. */
function indexOf(names: readonly string[], previous: string): string {
  const extension = /from ["']\.\/[^.]+["']/.test(previous) ? "" : ".js";
  const imports = names.map(
    (name, n) => `import * as m${n + 1} from ${JSON.stringify(`./${name}${extension}`)};`,
  );
  const entries = names.map((name, n) => `  ${JSON.stringify(name)}: m${n + 1},`);
  return [INDEX_MARK, ...imports, "", "export const migrations = {", ...entries, "};", ""].join("\n");
}

async function write(words: string, dir: string, preferred: Language): Promise<void> {
  await mkdir(dir, { recursive: true });
  const files = await readdir(dir);
  const language = (["ts", "js"] as const).find((each) => files.includes(`index.${each}`)) ?? preferred;
  const index = join(dir, `index.${language}`);
  const hasIndex = files.includes(`index.${language}`);
  const previous = hasIndex ? await readFile(index, "utf8") : "";
  const isOurs = !hasIndex || previous.includes(INDEX_MARK);

  const earlier = files.flatMap((file) => MIGRATION_FILE.exec(file)?.[1] ?? []);
  const name = `${nextNumber(earlier)}_${words}`;
  const file = join(dir, `${name}.${language}`);
  await writeFile(file, TEMPLATES[language], { flag: "wx" });
  if (isOurs) await writeFile(index, indexOf([...new Set(earlier), name].sort(), previous));

  console.log(`Wrote ${file}. Fill in its up() and down().`);
  if (!isOurs) console.log(`${index} is your own, so add the migration to it as "${name}".`);
  if (!hasIndex)
    console.log(`Import { migrations } from ${index}, and add them to your module's migrations.`);
}

export async function newMigration(
  title: string,
  { app, dir }: { app?: string; dir?: string },
): Promise<void> {
  const words = toSlug(title, { max: 50 }).replaceAll("-", "_");
  if (!words) throw new StartupError('Name the migration with letters or digits, such as "add due date".');
  const folder = dir ?? join(dirname(app ?? "."), "migrations");
  await write(words, folder, /\.[mc]?js$/.test(app ?? "") ? "js" : "ts").catch((cause: Error) => {
    throw "syscall" in cause
      ? new StartupError(`Cannot write in ${folder}: ${cause.message}`, { cause })
      : cause;
  });
}
