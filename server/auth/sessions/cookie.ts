import { serialize } from "cookie";

const isHttps = (publicUrl: string): boolean => publicUrl.startsWith("https:");

/** With the `__Host-` prefix, which needs https, a browser lets no other host of the site set the cookie. */
export function sessionCookieName(publicUrl: string): string {
  return isHttps(publicUrl) ? "__Host-mortise_session" : "mortise_session";
}

/** The `Set-Cookie` value that keeps `secret` for `maxAge` seconds. */
export function sessionCookie(publicUrl: string, secret: string, maxAge: number): string {
  const options = { path: "/", httpOnly: true, sameSite: "lax", secure: isHttps(publicUrl), maxAge } as const;
  return serialize(sessionCookieName(publicUrl), secret, options);
}
