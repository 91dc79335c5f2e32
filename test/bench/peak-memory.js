// Starts a Node process that reports the most memory it ever held, as the operating system counted it.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";

export const MORTISE = join(import.meta.dirname, "../../dist/server/cli/main.js");

const REPORT = `import { writeSync } from "node:fs";
  process.on("exit", () => writeSync(3, String(process.resourceUsage().maxRSS)));`;

/** `megabytes` resolves when the process has ended well. */
export function startMeasured(args, env) {
  const child = spawn(
    process.execPath,
    ["--import", `data:text/javascript,${encodeURIComponent(REPORT)}`, ...args],
    {
      cwd: tmpdir(),
      env,
      stdio: ["ignore", "ignore", "inherit", "pipe"],
    },
  );
  const megabytes = Promise.all([text(child.stdio[3]), once(child, "exit")]).then(([kilobytes, [status]]) => {
    assert.equal(status, 0, `${args.join(" ")} failed.`);
    return Math.round(kilobytes / 1024);
  });
  return { child, megabytes };
}
