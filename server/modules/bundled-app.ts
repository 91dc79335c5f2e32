import { z } from "zod";
import { type App, createApp, organizations } from "../index.js";
import { extractors } from "./extractors/module.js";
import { files } from "./files/module.js";
import { posts } from "./posts/module.js";
import { shop } from "./shop/module.js";
import { tasks } from "./tasks/module.js";

const BUNDLED = [tasks, posts, shop, files, extractors, organizations] as const;

type BundledModule = (typeof BUNDLED)[number];

const nameOf = (module: BundledModule): string => (module === organizations ? "organizations" : module.name);

const NAMES = BUNDLED.map(nameOf);

/** What the commands read before there is an app, to choose its modules. */
export const bundledSettings = z.object({
  modules: z
    .array(z.enum(NAMES, `Not a bundled module. Choose from ${NAMES.join(", ")}`))
    .default(NAMES)
    .describe("The bundled modules that run. It has no effect with --app."),
});

/**
 * The app that `mortise serve` runs when it is given none: the core, and the named modules or all.
 *
 * @example
 * await serve(createBundledApp({ modules: ["tasks", "posts"] }));
 */
export function createBundledApp({
  modules = NAMES,
}: {
  modules?: readonly string[];
} = {}): App<BundledModule> {
  const unknown = modules.find((name) => !NAMES.includes(name));
  if (unknown !== undefined) {
    throw new RangeError(`"${unknown}" is not a bundled module. Choose from ${NAMES.join(", ")}.`);
  }
  return createApp({ modules: BUNDLED.filter((module) => modules.includes(nameOf(module))) });
}

/** Types a client of the bundled server. */
export type AppRouter = App<BundledModule>["router"];
