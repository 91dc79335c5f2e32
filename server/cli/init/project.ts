import { cp, mkdir, readdir, rename, rm, writeFile } from "node:fs/promises";
import { basename, join, resolve } from "node:path";
import { ownManifest, ownPath, type PackageManifest } from "../../platform/package.js";
import { StartupError } from "../../platform/startup-error.js";
import { firstContract } from "./first-contract.js";
import { dependencyOn } from "./source.js";

// What `git init` or a file manager leaves in a folder that its owner would call empty.
const HARMLESS = new Set([".git", ".DS_Store", "Thumbs.db", ".idea", ".vscode"]);

function manifestOf(folder: string, mortise: string, own: PackageManifest): object {
  const versions = { ...own.dependencies, ...own.devDependencies };
  // npm takes only ASCII.
  const words = basename(folder)
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .toLowerCase()
    .match(/[a-z\d]+/g);
  const name = words?.join("-");
  return {
    // A package cannot depend on one of its own name.
    name: !name || name === "mortise" ? "my-app" : name,
    version: "0.1.0",
    private: true,
    type: "module",
    engines: own.engines,
    scripts: {
      prestart: "node scripts/install-missing.js",
      start: "mortise serve --app app.ts",
      predev: "node scripts/install-missing.js",
      dev: "mortise dev --app app.ts",
      pretest: "node scripts/install-missing.js --dev",
      test: "vitest run",
      pretypecheck: "node scripts/install-missing.js --dev",
      typecheck: "tsc",
      preclient: "node scripts/install-missing.js --dev",
      client: "jiti client.ts",
    },
    dependencies: { ...own.peerDependencies, mortise },
    devDependencies: Object.fromEntries(
      ["@types/node", "jiti", "typescript", "vitest"].map((tool) => [tool, versions[tool]]),
    ),
  };
}

async function fill(folder: string, from: string | undefined): Promise<void> {
  const manifest = manifestOf(folder, await dependencyOn(from, folder), ownManifest());
  const template = ownPath("templates", "project");
  // The container and CI files suit any template with an app.ts.
  for (const source of [ownPath("templates", "shipping"), template])
    await cp(source, folder, { recursive: true });
  await writeFile(join(folder, "contract.json"), await firstContract(join(template, "app.ts")));
  // npm leaves a .gitignore out of a package.
  await rename(join(folder, "gitignore"), join(folder, ".gitignore"));
  await writeFile(join(folder, "package.json"), `${JSON.stringify(manifest, null, 2)}\n`);
}

async function writeInto(folder: string, from: string | undefined): Promise<void> {
  const created = await mkdir(folder, { recursive: true });
  const added = async (): Promise<string[]> => (await readdir(folder)).filter((name) => !HARMLESS.has(name));
  const [present] = await added();
  if (present)
    throw new StartupError(`${folder} is not empty: it holds ${present}. Give a new or empty folder.`);
  try {
    await fill(folder, from);
  } catch (error) {
    const written = created ? [created] : (await added()).map((name) => join(folder, name));
    for (const path of written) await rm(path, { recursive: true, force: true });
    throw error;
  }
}

/** Writes a whole project into `dir`, or nothing. */
export async function writeProject(dir: string, from: string | undefined): Promise<void> {
  const folder = resolve(dir);
  await writeInto(folder, from).catch((cause: NodeJS.ErrnoException) => {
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
      "  npm run dev       # installs, serves at http://127.0.0.1:3000, and restarts on a change",
      "  npm run client    # in a second terminal: signs up and adds a note",
      "  npm test",
    ].join("\n"),
  );
}
