// Compiles the package into dist/.
import { spawnSync } from "node:child_process";
import { chmodSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { copyDocsPage } from "./docs-page.js";
import { BUILD_STAMP, fingerprintSources, ROOT } from "./sources.js";

process.chdir(ROOT);
const fingerprint = fingerprintSources();
rmSync("dist", { recursive: true, force: true });

const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
const { status } = spawnSync(process.execPath, [tsc], { stdio: "inherit" });
if (status !== 0) process.exit(status ?? 1);

copyDocsPage();
// The console imports the package by name, as any frontend does, so it is built second.
const { build } = await import("vite");
await build({ configFile: "client/console/vite.config.js", configLoader: "native" });

chmodSync("dist/server/cli/main.js", 0o755);
writeFileSync(BUILD_STAMP, fingerprint);
