// Prints the values that each entry point exports at run time.
import { createRequire } from "node:module";

const { exports } = createRequire(import.meta.url)("mortise/package.json");
const found = [];
for (const entry of Object.keys(exports).filter((entry) => !entry.endsWith(".json"))) {
  const name = `mortise${entry.slice(1)}`;
  found.push(...Object.keys(await import(name)).map((key) => `${name}: ${key}`));
}
console.log(JSON.stringify(found));
