import { createRequire } from "node:module";

/** The folder of a generated package that holds it once more, for `require` and Jest. */
export const COMMONJS = "runtime/commonjs";

/** The package's code and types as CommonJS, by path. The folder mirrors the package, so no import changes. */
export function commonJsCopy(files: ReadonlyMap<string, string>): Map<string, string> {
  const { createJiti } = createRequire(import.meta.url)("jiti") as typeof import("jiti");
  const jiti = createJiti(import.meta.url, { fsCache: false, interopDefault: false });
  const copy = new Map([[`${COMMONJS}/package.json`, '{ "type": "commonjs", "sideEffects": false }\n']]);
  for (const [path, source] of files) {
    if (path.endsWith(".d.ts")) copy.set(`${COMMONJS}/${path}`, source);
    if (path.endsWith(".js"))
      copy.set(`${COMMONJS}/${path}`, `${jiti.transform({ source, filename: path })}\n`);
  }
  return copy;
}
