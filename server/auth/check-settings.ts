import type { Roles } from "../kernel/identity/roles.js";
import type { CoreSettings } from "../platform/config/settings.js";
import { StartupError } from "../platform/startup-error.js";
import { isAddress } from "./passkeys/webauthn.js";

/** Stops start-up for a setting that is well formed, and would silently do nothing in this app. */
export function checkAuthSettings({ auth, publicUrl }: CoreSettings, roles: Roles): void {
  const unknown = auth.secondFactorRoles.find((role) => !roles.names.includes(role));
  if (unknown !== undefined)
    throw new StartupError(
      `AUTH__SECOND_FACTOR_ROLES names "${unknown}". The roles are: ${roles.names.join(", ")}.`,
    );
  if (auth.passkeys && !auth.passkeyDomain && publicUrl && isAddress(new URL(publicUrl).hostname))
    throw new StartupError(
      "Passkeys cannot belong to an IP address. Use a name such as localhost in PUBLIC_URL, or set AUTH__PASSKEY_DOMAIN.",
    );
  const { cookieDomain } = auth;
  if (cookieDomain && publicUrl && !`.${new URL(publicUrl).hostname}`.endsWith(`.${cookieDomain}`))
    throw new StartupError(
      "AUTH__COOKIE_DOMAIN must be the host of PUBLIC_URL or a domain above it, or browsers drop the cookie.",
    );
}
