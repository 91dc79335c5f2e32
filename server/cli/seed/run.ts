import type { App } from "../../app/create-app.js";
import { loadSettings } from "../../platform/config/load-settings.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import { StartupError } from "../../platform/startup-error.js";
import { askDevServer } from "../dev-channel.js";
import { loadApp } from "../load-app.js";
import { seed } from "./seed.js";

async function seedHere(app: App, names: string[]): Promise<string[]> {
  const opened = await app.open();
  return seed(opened, names).finally(opened.close);
}

export async function runSeed(names: string[], options: { app?: string; force?: boolean }): Promise<void> {
  const app = await loadApp(options.app);
  const settings = loadSettings(app.settingsSchema) as CoreSettings;
  if (settings.nodeEnv === "production" && !options.force)
    throw new StartupError(
      "Seeds are for development, and NODE_ENV is production. To run them anyway, add --force.",
    );
  if (!app.modules.some((module) => module.seed))
    throw new StartupError(
      "No module has a seed. Add one: defineModule({ name, seed: async (ctx) => { … } })",
    );
  const seeded = (await askDevServer<string[]>(settings, "seed", names)) ?? (await seedHere(app, names));
  console.log(`Seeded ${seeded.join(", ")}.`);
}
