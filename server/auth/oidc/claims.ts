import { domainToUnicode } from "node:url";
import { accountSchemas, email } from "../../../shared/api/accounts.js";

/** What a provider's token or userinfo says of someone. */
export type Claims = { sub: string } & Record<string, unknown>;

/** Whether the provider has verified the email, or undefined if it does not say. Cognito sends text, and Entra `xms_edov`. */
export function verdictOf(claims: Claims): boolean | undefined {
  const said = claims.email_verified ?? claims.xms_edov;
  return said === undefined || said === null ? undefined : /^(true|1)$/i.test(String(said));
}

/** The email as it is stored, or null. Folding a letter such as the Kelvin sign would turn it into someone else's. */
export function addressOf(claims: Claims | { email?: unknown }): string | null {
  const address = email.safeParse(claims.email).data;
  if (!address) return null;
  const [local, domain = ""] = address.split("@");
  const given = String(claims.email).replace(/[A-Z]/g, (letter) => letter.toLowerCase());
  return given === address || given === `${local}@${domainToUnicode(domain)}` ? address : null;
}

/** A name that can be stored, or null. */
export function nameOf(given: unknown): string | null {
  const name = accountSchemas.register.shape.name.safeParse(given).data;
  return name && !/[\0\p{Cs}]/u.test(name) ? name : null;
}
