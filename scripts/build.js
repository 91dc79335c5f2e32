// Compiles the package into dist/.
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { BUILD_STAMP, fingerprintSources, ROOT } from "./sources.js";

process.chdir(ROOT);
const fingerprint = fingerprintSources();
rmSync("dist", { recursive: true, force: true });

const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
const { status } = spawnSync(process.execPath, [tsc], { stdio: "inherit" });
if (status !== 0) process.exit(status ?? 1);

// Copied, not depended on: the package's install script reports each download.
for (const file of [
  "swagger-ui-bundle.js",
  "swagger-ui-bundle.js.LICENSE.txt",
  "swagger-ui.css",
  "LICENSE",
  "NOTICE",
]) {
  cpSync(`node_modules/swagger-ui-dist/${file}`, `dist/assets/swagger-ui/${file}`);
}

chmodSync("dist/server/cli/main.js", 0o755);
writeFileSync(BUILD_STAMP, fingerprint);
