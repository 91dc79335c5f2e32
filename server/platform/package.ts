import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";

export interface PackageManifest {
  name: string;
  version: string;
  files: string[];
  engines: Record<string, string>;
  dependencies: Record<string, string>;
  peerDependencies: Record<string, string>;
  peerDependenciesMeta: Record<string, { optional: boolean }>;
  devDependencies: Record<string, string>;
}

/** A path in the copy of Mortise that is running, whether that is the source or the build. */
export function ownPath(...parts: string[]): string {
  return join(createRequire(import.meta.url).resolve("mortise/package.json"), "..", ...parts);
}

export function ownManifest(): PackageManifest {
  return JSON.parse(readFileSync(ownPath("package.json"), "utf8"));
}
