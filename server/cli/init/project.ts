import { cp, mkdir, readdir, rename, rm, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { ownPath } from "../../platform/package.js";
import { StartupError } from "../../platform/startup-error.js";
import { firstContract } from "./first-contract.js";
import { projectManifest } from "./manifest.js";
import { dependencyOn } from "./source.js";
import { readTemplate, type Template } from "./template.js";
import { TEMPLATE_FILE } from "./template-names.js";

// What `git init` or a file manager leaves in a folder that its owner would call empty.
const HARMLESS = new Set([".git", ".DS_Store", "Thumbs.db", ".idea", ".vscode"]);

async function fill(folder: string, template: Template, from: string | undefined): Promise<void> {
  const manifest = projectManifest(folder, await dependencyOn(from, folder), template);
  for (const source of [ownPath("templates", "common"), ownPath("templates", "shipping"), template.folder])
    await cp(source, folder, { recursive: true });
  await rm(join(folder, TEMPLATE_FILE));
  await writeFile(join(folder, "contract.json"), await firstContract(join(template.folder, "app.ts")));
  // npm leaves a .gitignore out of a package.
  await rename(join(folder, "gitignore"), join(folder, ".gitignore"));
  await writeFile(join(folder, "package.json"), `${JSON.stringify(manifest, null, 2)}\n`);
}

async function writeInto(folder: string, template: Template, from: string | undefined): Promise<void> {
  const created = await mkdir(folder, { recursive: true });
  const added = async (): Promise<string[]> => (await readdir(folder)).filter((name) => !HARMLESS.has(name));
  const [present] = await added();
  if (present)
    throw new StartupError(`${folder} is not empty: it holds ${present}. Give a new or empty folder.`);
  try {
    await fill(folder, template, from);
  } catch (error) {
    const written = created ? [created] : (await added()).map((name) => join(folder, name));
    for (const path of written) await rm(path, { recursive: true, force: true });
    throw error;
  }
}

/** Writes a whole project into `dir`, or nothing. */
export async function writeProject(
  dir: string,
  templateName: string,
  from: string | undefined,
): Promise<void> {
  const folder = resolve(dir);
  const template = readTemplate(templateName);
  await writeInto(folder, template, from).catch((cause: NodeJS.ErrnoException) => {
    const reason =
      cause.code === "EEXIST" || cause.code === "ENOTDIR" ? "a file is in the way" : cause.message;
    throw cause.syscall
      ? new StartupError(`Cannot write a project in ${folder}: ${reason}.`, { cause })
      : cause;
  });
  const quoted = /^[\w./][\w./-]*$/.test(dir) ? dir : JSON.stringify(folder);
  console.log(
    [
      `Wrote a project in ${folder}. Next:\n`,
      ...(folder === process.cwd() ? [] : [`  cd ${quoted}`]),
      ...template.nextSteps.map((step) => `  ${step}`),
    ].join("\n"),
  );
}
