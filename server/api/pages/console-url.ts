import { z } from "zod";
import type { AnyCallContext } from "../../kernel/define/app-model.js";
import { pathPrefixOf } from "../../platform/config/settings.js";
import { ownOrigins } from "../http/csrf.js";

export const consoleSettings = z.object({
  console: z.object({
    enabled: z.boolean().default(true).describe("Whether to serve the web console."),
  }),
});

/** Holds the console's files, and its page too, for an app that has a use of its own for `/`. */
export const OWN_PATH = "/_console";

export type Site = Pick<AnyCallContext, "app" | "settings" | "publicUrl">;

export function isConsoleOn(settings: object): boolean {
  return (settings as z.output<typeof consoleSettings>).console.enabled;
}

function pathsOf({ app, settings }: Site): string[] {
  if (!isConsoleOn(settings)) return [];
  return app.routes.some(({ path, meta }) => path === "/" && meta.fallback) ? ["/", OWN_PATH] : [OWN_PATH];
}

/** Where to send a user to the console, or undefined if it is off. */
export function consoleUrl(site: Site): string | undefined {
  const [path] = pathsOf(site);
  return path && site.publicUrl + path;
}

/** Every address at which a browser may have the console open. */
export function consoleUrls(site: Site): string[] {
  const prefix = pathPrefixOf(site.publicUrl);
  return ownOrigins(site).flatMap((origin) => pathsOf(site).map((path) => origin + prefix + path));
}
