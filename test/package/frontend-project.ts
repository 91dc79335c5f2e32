import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Browser } from "playwright-core";
import { afterAll, expect, onTestFailed, onTestFinished } from "vitest";
import { visitor } from "../browser/console-visitor.js";
import { ROOT, run } from "../support/examples.js";

/** A page may have to be built or compiled before it answers. */
export const BUILD_TIMEOUT_MS = 300_000;
export const PASSWORD = "a long and unusual phrase";

/** A visitor who waits for a development server's compiler. */
export async function patientVisitor(browser: Browser, refusals?: number[]) {
  const someone = await visitor(browser, refusals);
  someone.page.setDefaultTimeout(BUILD_TIMEOUT_MS / 3);
  return someone;
}

/** A project that `init` has written from a template, used only through its own commands. Call it at the top level. */
export async function frontendProject(template: string) {
  const scratch = mkdtempSync(join(tmpdir(), `mortise-${template}-`));
  afterAll(() => rmSync(scratch, { recursive: true, force: true }));
  const cwd = join(scratch, "my app");
  await run(
    scratch,
    process.execPath,
    join(ROOT, "dist/server/cli/main.js"),
    "init",
    cwd,
    "--template",
    template,
  );
  // Vite and Next.js build differently under this runner's NODE_ENV.
  const asUser = ["-u", "NODE_ENV", "npm_config_prefer_offline=true"];
  const npm = (...args: string[]) => run(cwd, "env", ...asUser, "npm", ...args);

  return {
    cwd,
    npm,
    /** Installs it by running its tests, and checks its declarations and its table types. */
    async check() {
      const tested = await npm("test");
      expect(tested).toMatch(/Tests\D.*3 passed/);
      expect(tested).not.toContain("EBADENGINE");
      await npm(
        "run",
        "typecheck",
        "--",
        "--noEmit",
        "false",
        "--emitDeclarationOnly",
        "--outDir",
        "../types",
      );
      expect(readFileSync(join(scratch, "types/app.d.ts"), "utf8")).toContain("AppRouter");
      expect(await npm("exec", "--no", "--", "mortise", "types", "--check")).toContain("is up to date");
    },
    edit(file: string, before: string, after: string) {
      const text = readFileSync(join(cwd, file), "utf8");
      expect(text).toContain(before);
      writeFileSync(join(cwd, file), text.replace(before, after));
    },
    /** Runs a script until the test ends, and waits for `ready` to answer. Returns what it has printed so far. */
    async serve(script: string, env: Record<string, string | number>, ready: string) {
      const variables = Object.entries(env).map((pair) => pair.join("="));
      // In a group of its own, since npm passes no signal on through its shell.
      const child = spawn("env", [...asUser, ...variables, "npm", "run", script], { cwd, detached: true });
      const closed = once(child, "close");
      let output = "";
      for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (output += text));
      onTestFailed(() => console.error(output.slice(-5000)));
      onTestFinished(async () => {
        process.kill(-child.pid!, "SIGINT");
        await closed;
      }, 60_000);
      await Promise.race([
        expect
          .poll(async () => (await fetch(ready)).status, { timeout: BUILD_TIMEOUT_MS, interval: 500 })
          .toBe(200),
        closed.then(() => Promise.reject(new Error(`npm run ${script} has ended.`))),
      ]);
      return () => output;
    },
  };
}
