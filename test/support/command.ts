import { spawn } from "node:child_process";
import { once } from "node:events";
import { tmpdir } from "node:os";
import { fileURLToPath } from "node:url";

const MAIN = fileURLToPath(new URL("../../dist/server/cli/main.js", import.meta.url));

// Optimising PGlite's WebAssembly takes half of a short command's time. The other suites run it as users do.
const NODE_FLAGS = process.env.SUITE ? [] : ["--no-wasm-tier-up", "--no-wasm-dynamic-tiering"];

interface Options {
  /** The whole environment: nothing of this process's is passed on. */
  env?: Record<string, string | undefined>;
  cwd?: string;
  input?: string;
  /** Another copy of the command, such as an installed one. */
  main?: string;
  /** A command that runs it, such as `prlimit` with its options. */
  under?: string[];
}

/** Starts the built `mortise` command. */
export function startCommand(
  args: string[],
  { env, cwd = tmpdir(), input, main = MAIN, under = [] }: Options = {},
) {
  const [program, ...rest] = [...under, process.execPath, ...NODE_FLAGS, main, ...args];
  const child = spawn(program, rest, { env: { ...env }, cwd });
  const output = { stdout: "", stderr: "" };
  child.stdout.setEncoding("utf8").on("data", (text) => {
    output.stdout += text;
  });
  child.stderr.setEncoding("utf8").on("data", (text) => {
    output.stderr += text;
  });
  child.stdin.end(input);
  const exited = once(child, "close").then(([status]) => ({ status: status as number | null, ...output }));
  return { child, output, exited };
}

export function runCommand(args: string[], options?: Options) {
  return startCommand(args, options).exited;
}

/** Starts `mortise serve` on a free port, and waits for its address. */
export async function startServer(options: Options, args: string[] = []) {
  const started = startCommand(["serve", ...args], { ...options, env: { PORT: "0", ...options.env } });
  const url = await new Promise<string>((resolve, reject) => {
    started.child.stdout.on("data", () => {
      const found = /is serving at (http[^\s"]+)/.exec(started.output.stdout)?.[1];
      if (found) resolve(found);
    });
    started.exited.then(({ stderr }) => reject(new Error(`The server did not start: ${stderr}`)));
  });
  const stop = (signal: NodeJS.Signals = "SIGTERM") => {
    started.child.kill(signal);
    return started.exited;
  };
  return { ...started, url, stop };
}
