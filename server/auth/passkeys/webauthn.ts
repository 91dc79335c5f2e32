// The only file that knows SimpleWebAuthn. It patches the global `Reflect`, so it is loaded on first use.

import { isIP } from "node:net";
import type { z } from "zod";
import type { passkeySchemas } from "../../../shared/api/passwordless.js";
import { ownOrigins } from "../../api/http/csrf.js";
import type { AuthContext } from "../store/context.js";

type Site = Pick<AuthContext, "settings" | "publicUrl">;
type Attestation = z.output<typeof passkeySchemas.add>["credential"];
type Assertion = z.output<typeof passkeySchemas.signIn>["credential"];

/** Ed25519, ES256 and RS256, as COSE numbers them. */
export const ALGORITHMS: readonly number[] = [-8, -7, -257];

export interface StoredKey {
  credentialId: string;
  /** A COSE key, in base64url. */
  publicKey: string;
  counter: number;
}

/** What an authenticator signed. Whether we issued that challenge is still to be checked. */
type Verified<Facts> = Promise<(Facts & { challenge: string }) | undefined>;

export function isAddress(hostname: string): boolean {
  return hostname.startsWith("[") || isIP(hostname) !== 0;
}

/** The domain that passkeys belong to. An IP address cannot be one, so a local server uses `localhost`. */
export function relyingPartyId({ settings, publicUrl }: Site): string {
  const { hostname } = new URL(publicUrl);
  return settings.auth.passkeyDomain ?? (isAddress(hostname) ? "localhost" : hostname);
}

interface Expected {
  expectedRPID: string;
  expectedOrigin: string[];
  expectedChallenge(challenge: string): boolean;
  requireUserVerification: true;
}

/** The library throws for whatever is wrong with a credential. The cause is for whoever sets the app up. */
async function verifyWith<Facts>(
  ctx: AuthContext,
  check: (expected: Expected) => Promise<Facts | undefined>,
): Verified<Facts> {
  const { cors, auth } = ctx.settings;
  let challenge = "";
  const facts = await check({
    expectedRPID: relyingPartyId(ctx),
    expectedOrigin: [...ownOrigins(ctx), ...cors.origins, ...auth.passkeyOrigins],
    expectedChallenge(signed) {
      challenge = String(signed);
      return true;
    },
    requireUserVerification: true,
  }).catch((error: Error) => {
    // A parser's message would quote the credential.
    const cause = error instanceof SyntaxError ? "It is malformed" : error.message.slice(0, 300);
    ctx.log.warn({ cause }, "A passkey was refused");
    return undefined;
  });
  return facts && { ...facts, challenge };
}

export async function verifyAttestation(ctx: AuthContext, credential: Attestation): Verified<StoredKey> {
  const { verifyRegistrationResponse } = await import("@simplewebauthn/server");
  const { decodeAttestationObject, isoBase64URL } = await import("@simplewebauthn/server/helpers");
  return verifyWith(ctx, async (expected) => {
    const { id, rawId, response } = credential;
    const { clientDataJSON, attestationObject } = response;
    // None is asked for. To check a certificate, the library would fetch the revocation lists that it names.
    const attestation = decodeAttestationObject(isoBase64URL.toBuffer(attestationObject));
    if (!["none", "packed"].includes(attestation.get("fmt")) || attestation.get("attStmt").get("x5c"))
      throw new Error("It has an attestation certificate, and none was asked for");
    const { registrationInfo } = await verifyRegistrationResponse({
      ...expected,
      supportedAlgorithmIDs: [...ALGORITHMS],
      response: {
        id,
        rawId,
        type: "public-key",
        clientExtensionResults: {},
        response: { clientDataJSON, attestationObject },
      },
    });
    if (registrationInfo?.credential.id !== id) return undefined;
    const { publicKey, counter } = registrationInfo.credential;
    return { credentialId: id, publicKey: isoBase64URL.fromBuffer(publicKey), counter };
  });
}

export async function verifyAssertion(
  ctx: AuthContext,
  { id, rawId, response: { clientDataJSON, authenticatorData, signature } }: Assertion,
  { publicKey, counter }: StoredKey,
): Verified<{ counter: number }> {
  const { verifyAuthenticationResponse } = await import("@simplewebauthn/server");
  return verifyWith(ctx, async (expected) => {
    const { verified, authenticationInfo } = await verifyAuthenticationResponse({
      ...expected,
      credential: { id, publicKey: new Uint8Array(Buffer.from(publicKey, "base64url")), counter },
      response: {
        id,
        rawId,
        type: "public-key",
        clientExtensionResults: {},
        response: { clientDataJSON, authenticatorData, signature },
      },
    });
    return verified ? { counter: authenticationInfo.newCounter } : undefined;
  });
}
