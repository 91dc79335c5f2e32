import { type App, createApp } from "../index.js";
import { extractors } from "./extractors/module.js";
import { shop } from "./shop/module.js";
import { tasks } from "./tasks/module.js";

const BUNDLED = [tasks, shop, extractors] as const;

type BundledModule = (typeof BUNDLED)[number];

/** The app that `mortise serve` runs when it is given none. */
export function createBundledApp(): App<BundledModule> {
  return createApp({ modules: BUNDLED });
}

/** Types a client of the bundled server. */
export type AppRouter = App<BundledModule>["router"];
