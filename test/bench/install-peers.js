import { execSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** Installs the peers of the package in `folder`, unless they are there. */
export function installPeers(folder) {
  const { dependencies } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  if (!Object.keys(dependencies).every((name) => existsSync(join(folder, "node_modules", name))))
    execSync("npm ci --ignore-scripts --no-audit --no-fund", { cwd: folder, stdio: "inherit" });
}
