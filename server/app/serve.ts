import type { App, Server, SettingsInputOf } from "./create-app.js";
import type { OpenOptions } from "./runtime.js";

const SIGNALS = ["SIGTERM", "SIGINT"] as const;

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
 * requests and exits.
 */
export async function serve<M>(app: App<M>, options?: OpenOptions<SettingsInputOf<M>>): Promise<Server<M>> {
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
  for (const signal of SIGNALS) process.on(signal, stop);
  announce(server, app.title);
  return server;
}
