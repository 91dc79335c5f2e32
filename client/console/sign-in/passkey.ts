// The browser's half of adding a passkey and of signing in with one.
import type { passkeySchemas } from "mortise/shared";
import type { z } from "zod";
import { Explained, type Outputs } from "../api.js";

type Credential<Name extends "add" | "signIn"> = z.input<(typeof passkeySchemas)[Name]>["credential"];

async function ask<Json>(
  domain: string,
  ceremony: () => Promise<globalThis.Credential | null>,
): Promise<Json> {
  if (!`.${location.hostname}`.endsWith(`.${domain}`))
    throw new Explained(`Passkeys work only at ${domain}. Open this page there.`);
  if (!globalThis.PublicKeyCredential?.parseRequestOptionsFromJSON)
    throw new Explained("This browser cannot use passkeys here. They need https and a recent browser.");
  try {
    return ((await ceremony()) as PublicKeyCredential).toJSON() as Json;
  } catch (error) {
    const isKnown = error instanceof DOMException && error.name === "InvalidStateError";
    throw new Explained(isKnown ? "This device has a passkey for you already." : "No passkey was chosen.");
  }
}

export function createPasskey(options: Outputs["account"]["passkeys"]["start"]): Promise<Credential<"add">> {
  return ask(options.rp.id, () =>
    navigator.credentials.create({ publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(options) }),
  );
}

export function choosePasskey(options: Outputs["auth"]["passkey"]["start"]): Promise<Credential<"signIn">> {
  return ask(options.rpId, () =>
    navigator.credentials.get({ publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(options) }),
  );
}
