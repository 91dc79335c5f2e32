// The releases that docs/production/upgrading.md lists, and where each one's build is kept.
import { readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { ROOT } from "../../scripts/sources.js";

// Not under node_modules, where TypeScript cannot write the declarations.
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "mortise-releases");

const page = readFileSync(join(ROOT, "docs/production/upgrading.md"), "utf8");
const rows = [...page.matchAll(/^\| (\d\S*) +\| (.*?) +\|/gm)];
if (rows.length === 0) throw new Error("docs/production/upgrading.md lists no release.");

export const RELEASES = rows.map(([, name, cell]) => {
  const commit = /^`([0-9a-f]{40})`$/.exec(cell)?.[1];
  if (!commit) throw new Error(`docs/production/upgrading.md must give the full commit of release ${name}.`);
  return { name, commit, root: join(CACHE, commit) };
});
