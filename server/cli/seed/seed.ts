import { inspect } from "node:util";
import { AppError } from "../../../shared/errors.js";
import type { OpenApp } from "../../app/create-app.js";
import { currentRuntime } from "../../kernel/define/scope.js";
import { StartupError } from "../../platform/startup-error.js";
import { explain } from "../users/mutate.js";

/** Runs the seeds of the modules named, or of all, in one transaction. Returns the names of those that ran. */
export async function seed(opened: OpenApp<never>, names: readonly string[]): Promise<string[]> {
  const { app } = await opened.use(currentRuntime);
  const seeded = app.modules.filter((module) => module.seed);
  const unknown = names.find((name) => !seeded.some((module) => module.name === name));
  if (unknown !== undefined) throw new StartupError(`The app has no module "${unknown}" with a seed.`);
  const chosen = seeded.filter(({ name }) => names.length === 0 || names.includes(name));
  let running: string | undefined;
  try {
    await opened.run(async (ctx) => {
      for (const module of chosen) {
        running = module.name;
        await module.seed?.(ctx as never);
      }
    });
  } catch (cause) {
    const reason = cause instanceof AppError ? explain(cause) : inspect(cause);
    throw new StartupError(`The seed of "${running}" failed, and no seed was kept: ${reason}`);
  }
  return chosen.map(({ name }) => name);
}
