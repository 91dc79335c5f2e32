// Runs every `*.suite.js` beside this file against a folder of outside test data.
// A suite default-exports `(folder) => ({ passed, total, required, failures })`.
import { existsSync, readdirSync } from "node:fs";
import { resolve } from "node:path";

process.env.TZ = "UTC";

const [given] = process.argv.slice(2);
const folder = given && resolve(process.env.INIT_CWD ?? ".", given);
if (!folder || !existsSync(folder)) {
  console.error("Name the folder that holds the case files: npm run test:conformance -- DIR");
  process.exit(2);
}

for (const file of readdirSync(import.meta.dirname).filter((name) => name.endsWith(".suite.js"))) {
  const { default: run } = await import(`./${file}`);
  const { passed, total, required, failures } = await run(folder);
  for (const failure of failures) console.log(`  ${failure}`);
  console.log(`${file.replace(".suite.js", "")}: ${passed} of ${total} cases agree (${required} required)`);
  if (total === 0 || passed < required) process.exitCode = 1;
}
