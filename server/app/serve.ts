import cluster from "node:cluster";
import { loadSettings } from "../config/load-settings.js";
import type { CoreSettings } from "../config/settings.js";
import type { App, Server, SettingsInputOf } from "./create-app.js";
import { createLogger } from "./logger.js";
import type { OpenOptions } from "./runtime.js";
import { WORKER_PLACE } from "./worker-reports.js";
import { type Serving, STOP_SIGNALS, superviseWorkers } from "./workers.js";

function announce(
  { url, database, log }: Pick<Server<never>, "url" | "database" | "log">,
  title: string,
): void {
  const next = `curl -G ${url}/trpc/system.ping --data-urlencode 'input={"echo":"hello"}'`;
  if (process.stdout.isTTY) {
    console.log(`\n${title} is serving at ${url}\n  Database  ${database}\n  Try       ${next}\n`);
  } else {
    // Whatever LOG_LEVEL is, whoever started the server needs its address.
    log.child({}, { level: "info" }).info({ url, database, try: next }, `${title} is serving at ${url}`);
  }
}

/**
 * Starts `app` as the work of this process: says where it is, and on SIGTERM or SIGINT finishes the running
 * requests and exits. With `WORKERS` the program is run again in each worker, and only there does this resolve.
 */
export async function serve<M>(app: App<M>, options?: OpenOptions<SettingsInputOf<M>>): Promise<Server<M>> {
  if (cluster.isPrimary) {
    const { env, envFile, prefix, settings: overrides, logTo } = options ?? {};
    const { workers, logLevel } = loadSettings(app.settingsSchema, {
      env,
      envFile,
      prefix,
      overrides,
    }) as CoreSettings;
    if (workers > 1) {
      const log = await createLogger(logLevel, logTo);
      return new Promise(() =>
        superviseWorkers(workers, log, (where) => announce({ ...where, log }, app.title)),
      );
    }
  }

  const server = await app.start(options);
  // A terminal and npm each pass Ctrl+C on, so a second signal must not cut the first one's work short.
  const stop = (): void => {
    server.close().then(
      () => process.exit(0),
      (err) => {
        server.log.error({ err }, "Shutting down failed");
        process.exit(1);
      },
    );
  };
  for (const signal of STOP_SIGNALS) process.on(signal, stop);
  if (cluster.worker && process.env[WORKER_PLACE]) {
    cluster.worker.send({ mortise: "serving", url: server.url, database: server.database } satisfies Serving);
  } else {
    announce(server, app.title);
  }
  return server;
}
