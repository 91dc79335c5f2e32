import { exec } from "node:child_process";
import { existsSync } from "node:fs";
import { cp, mkdtemp, readFile, rm, stat, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { ownPath, type PackageManifest } from "../../platform/package.js";
import { StartupError } from "../../platform/startup-error.js";

/** Packs a built copy of Mortise into `project`. A link to it instead would load zod and Kysely twice. */
async function vendor(folder: string, project: string): Promise<string> {
  const manifest: PackageManifest | undefined = await readFile(join(folder, "package.json"), "utf8")
    .then(JSON.parse)
    .catch(() => undefined);
  if (manifest?.name !== "mortise" || !existsSync(join(folder, "dist")))
    throw new StartupError(`${folder} is not a built copy of Mortise. In a clone, run npm install first.`);
  const staged = await mkdtemp(join(tmpdir(), "mortise-init-"));
  try {
    for (const entry of [...manifest.files, "README.md", "LICENSE"]) {
      if (existsSync(join(folder, entry)))
        await cp(join(folder, entry), join(staged, entry), { recursive: true });
    }
    // npm runs `prepare` even when told to ignore scripts, and an installed copy has no sources to build.
    await writeFile(join(staged, "package.json"), JSON.stringify({ ...manifest, scripts: {} }, null, 2));
    await promisify(exec)("npm pack --loglevel=error", { cwd: staged }).catch((cause) => {
      const reason = String(cause.stderr || cause.message).trim();
      throw new StartupError(
        `npm could not pack Mortise (${reason}). Give a tarball or a git URL with --from.`,
      );
    });
    const tarball = `mortise-${manifest.version}.tgz`;
    await cp(join(staged, tarball), join(project, "vendor", tarball));
    return `file:vendor/${tarball}`;
  } finally {
    await rm(staged, { recursive: true, force: true });
  }
}

/**
 * What the project's package.json says of Mortise. It is never a bare version unless `from` is one: whatever
 * a registry has under this name need not be this package.
 */
export async function dependencyOn(from: string | undefined, project: string): Promise<string> {
  if (from === undefined) return vendor(ownPath(), project);
  if (from.trim() === "") throw new StartupError("--from is empty. Give a tarball or a git URL.");
  const path = from.startsWith("file://") ? fileURLToPath(from) : resolve(from.replace(/^file:/, ""));
  const found = await stat(path).catch(() => undefined);
  if (found?.isDirectory()) return vendor(path, project);
  if (found && /\.(tgz|tar|tar\.gz)$/i.test(path)) return `file:${path}`;
  if (found) throw new StartupError(`${path} is not a tarball. Make one with: npm pack`);
  if (/^(file:|[./\\]|[a-z]:[/\\])|^[^:]*\.(tgz|tar|tar\.gz)$/i.test(from))
    throw new StartupError(`There is no file ${path}. Check --from.`);
  return from;
}
