import { readFileSync } from "node:fs";
import { posix } from "node:path";
import { ownManifest, ownPath } from "../../../platform/package.js";

const ENTRIES = ["client/index", "shared/upload-form"];
const RELATIVE_IMPORT = /(?:from |import\()"(\.\.?\/[^"]+)\.js"/g;

/** The built code of `mortise/client`, which a generated package holds a copy of. */
export interface ClientRuntime {
  /** By path in the package. */
  files: Map<string, string>;
  /** The names that it exports. */
  exports: string[];
  dependencies: Record<string, string>;
}

export function readRuntime(): ClientRuntime {
  const read = (path: string): string => readFileSync(ownPath(path), "utf8").replaceAll("\r\n", "\n");
  const files = new Map([["runtime/LICENSE", read("LICENSE")]]);
  for (const extension of [".js", ".d.ts"]) {
    // Iterating a set also visits what is added to it meanwhile.
    const modules = new Set(ENTRIES);
    for (const module of modules) {
      const text = read(`dist/${module}${extension}`);
      files.set(`runtime/${module}${extension}`, text);
      for (const [, path = ""] of text.matchAll(RELATIVE_IMPORT)) modules.add(posix.join(module, "..", path));
    }
  }
  const lists = read("dist/client/index.d.ts").match(/\{[^}]*\}/g) ?? [];
  const peers = ownManifest().peerDependencies;
  return {
    files,
    exports: lists.flatMap((list) => list.match(/\w+/g) ?? []),
    dependencies: Object.fromEntries(Object.entries(peers).filter(([name]) => name.startsWith("@trpc/"))),
  };
}
