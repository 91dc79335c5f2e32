import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "vitest";
import { runCommand, startServer } from "../support/command.js";
import { ROOT } from "../support/examples.js";

export type Env = Record<string, string>;
export type Project = ReturnType<typeof createProject>;

/** A folder that is removed after the file's or the suite's tests. */
export function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "mortise-upgrade-"));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export const readJson = (...path: string[]) => JSON.parse(readFileSync(join(...path), "utf8"));

/** A user's project with the build at `root` installed, and the files of `programs/` as its own code. */
function createProject(root: string) {
  const cwd = scratchFolder();
  cpSync(join(ROOT, "test/upgrade/programs"), cwd, { recursive: true });
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(root, join(cwd, "node_modules/mortise"));
  for (const name of readdirSync(join(root, "node_modules")).filter((name) => !name.startsWith(".")))
    symlinkSync(join(root, "node_modules", name), join(cwd, "node_modules", name));
  const main = join(root, readJson(root, "package.json").bin.mortise);

  async function run(main: string, args: string[], env?: Env): Promise<string> {
    const { status, stdout, stderr } = await runCommand(args, { cwd, main, env });
    if (status !== 0) throw new Error(`${main} ${args.join(" ")} ended with ${status}:\n${stdout}${stderr}`);
    return stdout;
  }

  return {
    root,
    cwd,
    mortise: (args: string[], env?: Env) => run(main, args, env),
    /** Runs one of the project's programs, and parses what it prints. */
    program: async (file: string, args: string[] = [], env?: Env) => JSON.parse(await run(file, args, env)),
    /** Serves for as long as `work` takes. */
    async serving<T>(env: Env, work: (url: string) => Promise<T>, args: string[] = []): Promise<T> {
      const server = await startServer({ cwd, main, env }, args);
      try {
        return await work(server.url);
      } finally {
        await server.stop();
      }
    },
  };
}

/** The same project twice: on a release, and on the present code. */
export const beforeAndAfter = (release: { root: string }) => ({
  before: createProject(release.root),
  after: createProject(ROOT),
});
