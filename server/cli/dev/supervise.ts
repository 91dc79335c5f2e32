import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { StartupError } from "../../platform/startup-error.js";
import { isTypesFile, typesRefresher } from "./fresh-types.js";
import { type Watched, watchSources } from "./watch.js";

// A request that hangs must not hold up the next edit.
const STOP_TIMEOUT_MS = 5000;
// If this process is killed outright, the server must not stay behind with the port and the database.
const FOLLOWS_PARENT = 'data:text/javascript,process.on("disconnect",()=>process.kill(process.pid))';

function rootsFor(file: string | undefined): Watched[] {
  const here = { folder: process.cwd(), deep: file !== undefined };
  const isOutside = file !== undefined && !file.startsWith(join(here.folder, sep));
  return isOutside
    ? [
        { ...here, deep: false },
        { folder: dirname(file), deep: true },
      ]
    : [here];
}

/** Runs `mortise serve` as a child, anew after each change, until this process is told to stop. */
export function develop(app: string | undefined): void {
  const file = app === undefined ? undefined : resolve(app);
  if (file && !existsSync(file)) throw new StartupError(`There is no file ${file}. Check --app.`);
  let server: ChildProcess | undefined;
  let stopping: Promise<void> | undefined;
  let next = start;
  const refreshTypes = typesRefresher(file);

  function start(): void {
    refreshTypes(sources().filter((source) => isTypesFile(source, file)));
    const child = fork(
      new URL("../main.js", import.meta.url),
      ["serve", "--dev", ...(file ? ["--app", file] : [])],
      {
        execArgv: [...process.execArgv, "--import", FOLLOWS_PARENT],
      },
    );
    server = child.on("exit", () => {
      server = undefined;
      if (!stopping) console.error("The server has stopped. It starts again at the next change.");
    });
  }

  async function stop(): Promise<void> {
    const child = server;
    if (!child) return;
    const timer = setTimeout(() => child.kill("SIGKILL"), STOP_TIMEOUT_MS);
    child.kill();
    await once(child, "exit");
    clearTimeout(timer);
  }

  // The old server has to be gone first: it holds the port, and the embedded database takes one process.
  function stopThenGoOn(): void {
    stopping ??= stop().then(() => {
      stopping = undefined;
      next();
    });
  }

  const sources = watchSources(rootsFor(file), (all) => {
    const changed = all.find((source) => !isTypesFile(source, file));
    if (!changed) return;
    if (!stopping) console.error(`${relative(".", changed)} has changed. Restarting.`);
    stopThenGoOn();
  });
  for (const signal of ["SIGINT", "SIGTERM"]) {
    process.on(signal, () => {
      next = () => process.exit(0);
      stopThenGoOn();
    });
  }
  start();
}
