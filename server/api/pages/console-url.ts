import type { AnyCallContext } from "../../kernel/define/app-model.js";
import type { ConsoleSettings } from "../../platform/config/groups/console.js";
import { pathPrefixOf } from "../../platform/config/settings.js";
import { ownOrigins } from "../http/csrf.js";

/** Holds the console's files, and its page too, for an app that has a use of its own for `/`. */
export const OWN_PATH = "/_console";

export type Site = Pick<AnyCallContext, "app" | "settings" | "publicUrl">;

export function isConsoleOn(settings: object): boolean {
  return (settings as ConsoleSettings).console.enabled;
}

export function isConsoleForAdmins(settings: object): boolean {
  return (settings as ConsoleSettings).console.audience === "admins";
}

function pathsOf({ app, settings }: Site): string[] {
  if (!isConsoleOn(settings)) return [];
  if (isConsoleForAdmins(settings)) return [OWN_PATH];
  return app.routes.some(({ path, meta }) => path === "/" && meta.fallback) ? ["/", OWN_PATH] : [OWN_PATH];
}

/** Where to send an admin to the console, or undefined if it is off. */
export function consoleUrl(site: Site): string | undefined {
  const [path] = pathsOf(site);
  return path && site.publicUrl + path;
}

/** Where to send any user to the console, or undefined if it is not for everyone. */
export function publicConsoleUrl(site: Site): string | undefined {
  return isConsoleForAdmins(site.settings) ? undefined : consoleUrl(site);
}

/** Every address at which a browser may have the console open. */
export function consoleUrls(site: Site): string[] {
  const prefix = pathPrefixOf(site.publicUrl);
  return ownOrigins(site).flatMap((origin) => pathsOf(site).map((path) => origin + prefix + path));
}
