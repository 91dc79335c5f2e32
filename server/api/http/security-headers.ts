// Not helmet, which runs a chain of middleware on each request and misses replies made before the router.
import type { FastifyInstance, FastifyReply } from "fastify";
import type { CoreSettings } from "../../platform/config/settings.js";
import { StartupError } from "../../platform/startup-error.js";
import { pathOf } from "./exchange.js";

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

/** A reply that sets a cookie is never stored, whatever its route asks: a session may be renewed on any route. */
function unstoredIfCookie(reply: FastifyReply, payload: unknown): unknown {
  const own = typeof payload === "object" && payload instanceof Response ? payload : undefined;
  if (!reply.hasHeader("set-cookie") && !own?.headers.has("set-cookie")) return payload;
  reply.header("cache-control", "no-store");
  if (!own?.headers.has("cache-control")) return payload;
  const copy = new Response(own.body, own);
  copy.headers.delete("cache-control");
  return copy;
}

/** Puts `headers` on every routed reply, and redirects to https if the settings say so. Add it before other hooks. */
export function serveSecurely(http: FastifyInstance, settings: CoreSettings, headers: SecurityHeaders): void {
  const base = redirectBase(settings);
  http.addHook("onRequest", (request, reply, done) => {
    reply.headers(headers);
    if (base === undefined || request.protocol === "https" || PROBES.has(pathOf(request))) return done();
    reply
      .header("x-request-id", request.id)
      .redirect(base + (request.url.startsWith("/") ? request.url : "/"), 308);
  });
  http.addHook("onSend", (_request, reply, payload, done) => done(null, unstoredIfCookie(reply, payload)));
}
