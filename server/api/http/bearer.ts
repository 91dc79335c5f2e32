import type { IncomingHttpHeaders } from "node:http";
import type { CoreSettings } from "../../platform/config/settings.js";

/** What follows `Bearer`, or a scheme of `AUTH__SCHEMES`, in a request's `Authorization`. */
export function bearerTokenOf(
  { authorization }: IncomingHttpHeaders,
  { auth }: CoreSettings,
): string | undefined {
  const [, scheme = "", token = ""] = /^(\S+)(?: +(.*))?$/.exec(authorization ?? "") ?? [];
  const name = scheme.toLowerCase();
  return name === "bearer" || auth.schemes.includes(name) ? token : undefined;
}
