// Not helmet, which runs a chain of middleware on each request and misses replies made before the router.

import type { CoreSettings } from "../../platform/config/settings.js";
import { StartupError } from "../../platform/startup-error.js";
import type { Interceptor } from "./context.js";
import type { ProxyTrust } from "./proxy.js";

type SecurityHeaders = Readonly<Record<string, string>>;

// An orchestrator asks for these directly, past the proxy that speaks https.
const PROBES = new Set(["/healthz", "/readyz"]);

const isHttps = (url: string | undefined): url is string => url?.startsWith("https:") ?? false;

/** The headers that every reply starts with. A route replaces one by setting its own. */
export function securityHeaders({ publicUrl, https }: CoreSettings): SecurityHeaders {
  const hsts = `max-age=${https.hstsMaxAge}${https.hstsSubdomains ? "; includeSubDomains" : ""}`;
  return {
    "cache-control": "no-store",
    "content-security-policy": "default-src 'none'; base-uri 'none'; frame-ancestors 'none'",
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    // With no-referrer a browser sends `Origin: null` from our own forms, which would be refused as foreign.
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "x-frame-options": "DENY",
    ...(isHttps(publicUrl) && { "strict-transport-security": hsts }),
  };
}

export function redirectBase({ https, publicUrl, trustProxy }: CoreSettings): string | undefined {
  if (!https.redirect) return undefined;
  if (isHttps(publicUrl) && trustProxy) return publicUrl;
  throw new StartupError(
    "HTTPS__REDIRECT needs an https PUBLIC_URL, and TRUST_PROXY to learn which requests came by https.",
  );
}

/** Redirects plain http to https. Undefined unless the settings ask for that. */
export function httpsRedirect(settings: CoreSettings, proxies: ProxyTrust): Interceptor | undefined {
  const base = redirectBase(settings);
  if (base === undefined) return undefined;
  return (http) => {
    if (proxies.isHttps(http.exchange) || PROBES.has(http.path)) return;
    const { url } = http.exchange;
    http.header("location", base + (url.startsWith("/") ? url : "/"));
    http.sendEmpty(308);
  };
}
