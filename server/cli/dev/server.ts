import { setTimeout as sleep } from "node:timers/promises";
import type { App, Server } from "../../app/create-app.js";
import { serve } from "../../app/serve.js";
import { currentRuntime } from "../../kernel/define/scope.js";
import type { ConsoleSettings } from "../../platform/config/groups/console.js";
import { loadSettings } from "../../platform/config/load-settings.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import { FolderInUse } from "../../platform/db/folder-lock.js";
import { openDevChannel } from "../dev-channel.js";
import { seed } from "../seed/seed.js";
import { execute } from "../sql/execute.js";

const FOLDER_TIMEOUT_MS = 10_000;
const RETRY_MS = 200;

/** A command that ran between two starts may still hold the embedded database. */
async function serveWhenFree(app: App, settings: ConsoleSettings): Promise<Server<never>> {
  const { requests = true, data = true, mail = true } = settings.console;
  const deadline = performance.now() + FOLDER_TIMEOUT_MS;
  for (;;) {
    try {
      return await serve(app, { settings: { console: { requests, data, mail } } });
    } catch (error) {
      if (!(error instanceof FolderInUse) || performance.now() > deadline) throw error;
    }
    await sleep(RETRY_MS);
  }
}

/** Serves as the child of `mortise dev`. A command that arrives while it starts waits for it. */
export async function serveForDev(app: App): Promise<void> {
  const settings = loadSettings(app.settingsSchema) as CoreSettings & ConsoleSettings;
  const starting = serveWhenFree(app, settings);
  const channel = openDevChannel(settings, {
    sql: async (statement: string) =>
      execute((await (await starting).use(currentRuntime)).database.engine, statement),
    seed: async (names: string[]) => seed(await starting, names),
  }).catch((error) =>
    console.error(`mortise sql and mortise seed cannot reach this server: ${error.message}`),
  );
  await Promise.all([starting, channel]);
}
