// Not a recursive fs.watch, which on Linux would also watch every folder of node_modules.
import { type FSWatcher, readdirSync, statSync, watch } from "node:fs";
import { join } from "node:path";

// Editors save in several steps, and a checkout changes many files.
const SETTLE_MS = 100;

const isSource = (name: string): boolean =>
  name === ".env" || (/^[^.].*\.([cm]?[jt]sx?|json|sql)$/.test(name) && !/\.(test|spec)\.\w+$/.test(name));

export interface Watched {
  folder: string;
  /** Whether its code and subfolders count, or only its .env. */
  deep: boolean;
}

/** Calls `onChange` with the sources that were changed, added or removed. Returns a function that lists them all. */
export function watchSources(
  roots: readonly Watched[],
  ignored: ReadonlySet<string>,
  onChange: (files: string[]) => void,
): () => string[] {
  let watchers: FSWatcher[] = [];
  let settling = false;
  const warned = new Set<string>();

  function visit({ folder, deep }: Watched, stamps: Map<string, string>): void {
    try {
      watchers.push(watch(folder, noticed).on("error", noticed));
      for (const entry of readdirSync(folder, { withFileTypes: true })) {
        const path = join(folder, entry.name);
        if (ignored.has(path)) continue;
        if (entry.isDirectory()) {
          if (deep && !/^(\.|node_modules$)/.test(entry.name)) visit({ folder: path, deep }, stamps);
        } else if (deep ? isSource(entry.name) : entry.name === ".env") {
          const found = statSync(path, { throwIfNoEntry: false });
          if (found) stamps.set(path, `${found.mtimeMs} ${found.size}`);
        }
      }
    } catch (error) {
      const { code = "" } = error as NodeJS.ErrnoException;
      if (code !== "ENOENT" && !warned.has(code)) console.error(`Cannot watch ${folder} (${code}).`);
      warned.add(code);
    }
  }

  // Watching afresh each time follows folders that were added or replaced.
  function scan(): Map<string, string> {
    const old = watchers;
    watchers = [];
    const stamps = new Map<string, string>();
    for (const root of roots) visit(root, stamps);
    for (const watcher of old) watcher.close();
    return stamps;
  }

  function noticed(): void {
    if (settling) return;
    settling = true;
    setTimeout(() => {
      settling = false;
      const before = known;
      known = scan();
      const changed = [...known.keys(), ...before.keys()].filter(
        (path) => known.get(path) !== before.get(path),
      );
      if (changed.length > 0) onChange(changed);
    }, SETTLE_MS);
  }

  let known = scan();
  return () => [...known.keys()];
}
