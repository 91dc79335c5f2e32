import type { IncomingHttpHeaders } from "node:http";
import { AppError } from "../../../shared/errors.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import { bearerTokenOf } from "./bearer.js";

interface Site {
  publicUrl: string;
  settings: CoreSettings;
}

const LOOPBACK = ["localhost", "127.0.0.1", "[::1]"];

/** The origins at which browsers reach the server itself. */
export function ownOrigins({ publicUrl, settings }: Site): string[] {
  const { origin, hostname } = new URL(publicUrl);
  const anyLoopback = !settings.publicUrl && LOOPBACK.includes(hostname);
  return anyLoopback ? LOOPBACK.map((name) => origin.replace(hostname, name)) : [origin];
}

/** The origins whose pages may act with the session cookie. */
function trustedOrigins(site: Site): string[] {
  return [...ownOrigins(site), ...site.settings.cors.origins];
}

/**
 * While developing, a page may reach the server at an address that PUBLIC_URL does not name: on the port of the
 * server that it is mounted in, or through a proxy such as Vite's, which may rewrite Host.
 */
function isLocalSameOrigin(headers: IncomingHttpHeaders, { settings: { publicUrl } }: Site): boolean {
  const { origin = "", host, "sec-fetch-site": fetchSite } = headers;
  if (!URL.canParse(origin) || (publicUrl && !LOOPBACK.includes(new URL(publicUrl).hostname))) return false;
  const page = new URL(origin);
  return page.host === host || (fetchSite === "same-origin" && LOOPBACK.includes(page.hostname));
}

function isTrustedOrigin(headers: IncomingHttpHeaders, site: Site): boolean {
  return trustedOrigins(site).includes(headers.origin ?? "") || isLocalSameOrigin(headers, site);
}

function isForeign(headers: IncomingHttpHeaders, site: Site): boolean {
  const { origin, referer, "sec-fetch-site": fetchSite } = headers;
  if (origin !== undefined) return !isTrustedOrigin(headers, site);
  if (fetchSite !== undefined) return fetchSite !== "same-origin" && fetchSite !== "none";
  // With none of the three headers it is no browser, and so no page can have forged it.
  return (
    referer !== undefined &&
    !(URL.canParse(referer) && trustedOrigins(site).includes(new URL(referer).origin))
  );
}

/** Stops a page on another origin from acting with a visitor's cookie, or signing them in as someone else. */
export function refuseForeignOrigin(headers: IncomingHttpHeaders, site: Site): void {
  if (!isForeign(headers, site)) return;
  throw new AppError(
    "foreign_origin",
    "The session cookie cannot be used from this origin. Use tokens, or list the origin in CORS__ORIGINS.",
  );
}

/**
 * Any page may post a form with no preflight, and so spend its visitor's tries at a password. A credential in a
 * header needs a preflight, which CORS then decides.
 */
export function refuseForeignForm(headers: IncomingHttpHeaders, site: Site): void {
  const { origin, host } = headers;
  if (origin === undefined || "x-api-key" in headers || bearerTokenOf(headers, site.settings)) return;
  // Then any page may send the same as JSON.
  if (site.settings.cors.anyOrigin) return;
  if (isTrustedOrigin(headers, site) || (URL.canParse(origin) && new URL(origin).host === host)) return;
  throw new AppError(
    "foreign_origin",
    "A page on this origin cannot post a form here. List it in CORS__ORIGINS.",
  );
}
