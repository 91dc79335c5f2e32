import { serialize } from "cookie";
import type { AuthContext } from "../store/context.js";

type Site = Pick<AuthContext, "publicUrl" | "settings">;

export const COOKIE_NAME = "mortise_session";

const isHttps = ({ publicUrl }: Site): boolean => publicUrl.startsWith("https:");

/** With the `__Host-` prefix, which needs https and no domain, a browser lets no other host set the cookie. */
export function sessionCookieName(site: Site): string {
  if (!isHttps(site)) return COOKIE_NAME;
  return `${site.settings.auth.cookieDomain ? "__Secure-" : "__Host-"}${COOKIE_NAME}`;
}

/** The `Set-Cookie` value that keeps `secret` for `maxAge` seconds. */
export function sessionCookie(site: Site, secret: string, maxAge: number): string {
  const options = { path: "/", httpOnly: true, sameSite: "lax", secure: isHttps(site), maxAge } as const;
  return serialize(sessionCookieName(site), secret, { ...options, domain: site.settings.auth.cookieDomain });
}
