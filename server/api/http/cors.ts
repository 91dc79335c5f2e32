import type { CoreSettings } from "../../platform/config/settings.js";
import type { Interceptor } from "./context.js";

const ALLOWED_METHODS = "GET, HEAD, POST, PUT, PATCH, DELETE";
const EXPOSED_HEADERS = [
  "x-request-id",
  "retry-after",
  "www-authenticate",
  "location",
  "content-disposition",
  "content-range",
  "accept-ranges",
  "deprecation",
  "sunset",
  "idempotent-replayed",
];
const PREFLIGHT_MAX_AGE = "600";

/** Puts CORS headers on every reply, and answers preflights. Undefined if no other origin is allowed. */
export function cors(settings: CoreSettings): Interceptor | undefined {
  const { origins, anyOrigin, exposeHeaders } = settings.cors;
  if (origins.length === 0 && !anyOrigin) return undefined;
  const exposed = [...EXPOSED_HEADERS, ...exposeHeaders].join(", ");
  return (http) => {
    const { method, headers } = http.exchange;
    http.header("vary", "Origin");
    if (headers.origin !== undefined && origins.includes(headers.origin)) {
      http.header("access-control-allow-origin", headers.origin);
      http.header("access-control-allow-credentials", "true");
    } else if (anyOrigin) http.header("access-control-allow-origin", "*");
    http.header("access-control-expose-headers", exposed);
    if (method !== "OPTIONS") return;

    const asked = headers["access-control-request-headers"];
    http.header("vary", "Access-Control-Request-Headers");
    http.header("access-control-allow-methods", ALLOWED_METHODS);
    if (asked !== undefined) http.header("access-control-allow-headers", asked);
    http.header("access-control-max-age", PREFLIGHT_MAX_AGE);
    http.sendEmpty(204);
  };
}
