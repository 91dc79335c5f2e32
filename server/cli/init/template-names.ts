// Every command loads this for the help, so it imports nothing of the server.
import { existsSync, readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";

/** Makes a folder of templates/ a template. A package.json there would keep its app from importing this package. */
export const TEMPLATE_FILE = "template.json";

export function templateNames(): string[] {
  const folder = join(createRequire(import.meta.url).resolve("mortise/package.json"), "../templates");
  return readdirSync(folder).filter((name) => existsSync(join(folder, name, TEMPLATE_FILE)));
}
