// Where Sign in with Apple differs from OpenID Connect.

import { createPrivateKey, type KeyObject } from "node:crypto";
import { SignJWT } from "jose";
import { z } from "zod";

export const APPLE_ISSUER = "https://appleid.apple.com";

/** The key of a `.p8` file, whose line breaks may be written `\n`, or undefined if it is not a P-256 key. */
export function readAppleKey(pem: string): KeyObject | undefined {
  try {
    const key = createPrivateKey(pem.replaceAll("\\n", "\n"));
    return key.asymmetricKeyDetails?.namedCurve === "prime256v1" ? key : undefined;
  } catch {
    return undefined;
  }
}

/** Apple takes a JWT, signed with the team's key, in place of a fixed client secret. */
export function signClientSecret(
  client: { clientId: string; teamId?: string | undefined; keyId?: string | undefined },
  pem: string,
  audience: string,
  seconds: number,
): Promise<string> {
  return new SignJWT({ iss: client.teamId, sub: client.clientId, aud: audience })
    .setProtectedHeader({ alg: "ES256", kid: client.keyId })
    .setIssuedAt()
    .setExpirationTime(`${seconds}s`)
    .sign(readAppleKey(pem) as KeyObject);
}

const postedUser = z.object({ name: z.object({ firstName: z.string(), lastName: z.string() }).partial() });

/** The name comes once, in the form and not in the ID token. The form is not signed, so its email is not read. */
export function postedName(answer: URLSearchParams): string | undefined {
  try {
    const { firstName, lastName } = postedUser.parse(JSON.parse(answer.get("user") ?? "")).name;
    return [firstName, lastName].filter(Boolean).join(" ");
  } catch {
    return undefined;
  }
}
