import { fork } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readSync } from "node:fs";
import { relative } from "node:path";
import { headerOf } from "../types/header.js";

/** Whether `mortise types` wrote `file` for `app`. */
export function isTypesFile(file: string, app: string | undefined): boolean {
  if (!/\.[cm]?ts$/.test(file)) return false;
  const header = headerOf(app, file);
  const start = Buffer.alloc(Buffer.byteLength(`\uFEFF${header}`));
  try {
    const descriptor = openSync(file, "r");
    readSync(descriptor, start);
    closeSync(descriptor);
  } catch {
    // It has just been removed or replaced.
  }
  return start.includes(header);
}

/** Returns a function that has these files written again, in the background and one run at a time. */
export function typesRefresher(app: string | undefined): (files: readonly string[]) => void {
  const waiting = new Set<string>();
  let running = false;

  async function drain(): Promise<void> {
    running = true;
    for (const file of waiting) {
      waiting.delete(file);
      const args = ["types", "--out", file, ...(app ? ["--app", app] : [])];
      const child = fork(new URL("../main.js", import.meta.url), args, {
        stdio: ["ignore", "ignore", "pipe", "ipc"],
      });
      let reason = "";
      child.stderr?.setEncoding("utf8").on("data", (text) => {
        reason += text;
      });
      const [status] = await once(child, "close");
      if (status && !waiting.has(file))
        console.error(`${relative(".", file)} was not updated. ${reason.split("\n")[0]}`);
    }
    running = false;
  }

  return (files) => {
    for (const file of files) waiting.add(file);
    if (!running) void drain();
  };
}
