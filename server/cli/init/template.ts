import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ownPath } from "../../platform/package.js";
import { StartupError } from "../../platform/startup-error.js";
import { TEMPLATE_FILE, templateNames } from "./template-names.js";

/**
 * A template's folder, and what its template.json says. Its files are copied over those of templates/common and
 * templates/shipping. Its app.ts is loaded before anything is installed, so may import only Mortise and its peers.
 */
export interface Template {
  folder: string;
  /** These three add to the project's package.json, or replace an entry of the same name. */
  scripts?: Record<string, string>;
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
  /** The commands that `init` suggests. */
  nextSteps: string[];
}

export function readTemplate(name: string): Template {
  const names = templateNames();
  if (!names.includes(name))
    throw new StartupError(`There is no template "${name}". Choose one of: ${names.join(", ")}.`);
  const folder = ownPath("templates", name);
  return { ...JSON.parse(readFileSync(join(folder, TEMPLATE_FILE), "utf8")), folder };
}
