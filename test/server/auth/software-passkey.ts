import { createHash, generateKeyPairSync, randomBytes, sign } from "node:crypto";
import { isoCBOR } from "@simplewebauthn/server/helpers";

const [PRESENT, VERIFIED, HAS_KEY] = [0x01, 0x04, 0x40];
const sha256 = (data: string | Buffer) => createHash("sha256").update(data).digest();
const text = (bytes: Uint8Array) => Buffer.from(bytes).toString("base64url");

/** An authenticator with one ES256 key, and the browser in front of it. Like one that syncs, it keeps no count. */
export function softwarePasskey(home: string) {
  const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const id = randomBytes(16);
  const known = { id: text(id), rawId: text(id), type: "public-key", clientExtensionResults: {} };
  let userHandle = "";
  const clientData = (type: string, challenge: string, origin: string) =>
    Buffer.from(JSON.stringify({ type, challenge, origin }));
  const header = (rpId: string, flags: number) =>
    Buffer.concat([sha256(rpId), Buffer.from([flags, 0, 0, 0, 0])]);
  return {
    create(options: { challenge: string; rp: { id: string }; user: { id: string } }) {
      userHandle = options.user.id;
      const { x, y } = publicKey.export({ format: "jwk" });
      const point = [x, y].map((part) => Buffer.from(part, "base64url"));
      const key = new Map([
        [1, 2],
        [3, -7],
        [-1, 1],
        [-2, point[0]],
        [-3, point[1]],
      ]);
      const authData = Buffer.concat([
        header(options.rp.id, PRESENT | VERIFIED | HAS_KEY),
        Buffer.alloc(16),
        Buffer.from([0, id.length]),
        id,
        isoCBOR.encode(key),
      ]);
      const attestation = new Map([
        ["fmt", "none"],
        ["attStmt", new Map()],
        ["authData", authData],
      ]);
      const clientDataJSON = text(clientData("webauthn.create", options.challenge, home));
      return { ...known, response: { clientDataJSON, attestationObject: text(isoCBOR.encode(attestation)) } };
    },
    get(options: { challenge: string; rpId: string }, { origin = home, verified = true } = {}) {
      const data = clientData("webauthn.get", options.challenge, origin);
      const authData = header(options.rpId, PRESENT | (verified ? VERIFIED : 0));
      const signature = text(sign("sha256", Buffer.concat([authData, sha256(data)]), privateKey));
      const response = {
        clientDataJSON: text(data),
        authenticatorData: text(authData),
        signature,
        userHandle,
      };
      return { ...known, response };
    },
  };
}
