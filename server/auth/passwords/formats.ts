import { createHash, createHmac } from "node:crypto";
import { verify as verifyArgon2 } from "@node-rs/argon2";

const ARGON2 =
  /^\$argon2(?:id|i|d)\$(?<version>v=(?:16|19)\$)?m=(?<memory>[1-9]\d*),t=(?<passes>[1-9]\d*),p=(?<lanes>[1-9]\d*)\$(?<salt>[A-Za-z\d+/]{11,64})\$(?<digest>[A-Za-z\d+/]{14,86})$/;
const BCRYPT = /^\$2[aby]\$(?<cost>\d\d)\$(?<salt>[./A-Za-z\d]{22})(?<digest>[./A-Za-z\d]{31})$/;
// passlib's `bcrypt_sha256`, which digests the password first. Version 2 keys that digest with the salt.
const BCRYPT_SHA256 =
  /^\$bcrypt-sha256\$(?:(?<keyed>v=2,t=2b,r=)|2[ab],)(?<cost>\d\d?)\$(?<salt>[./A-Za-z\d]{22})\$(?<digest>[./A-Za-z\d]{31})$/;

// Anyone can make the server check a hash, so a costlier one would be a way to stall it.
const MOST = { bcryptCost: 16, argon2Memory: 262_144, argon2Passes: 32, argon2Lanes: 64 };
const BCRYPT_BYTES = 72;

type Check = (password: string) => Promise<boolean>;

function isBase64(text = ""): boolean {
  return Buffer.from(text, "base64").toString("base64").replace(/=+$/, "") === text;
}

function argon2Check(hash: string): Check | undefined {
  const { version, memory, passes, lanes, salt, digest } = ARGON2.exec(hash)?.groups ?? {};
  const affordable =
    Number(memory) <= MOST.argon2Memory &&
    Number(passes) <= MOST.argon2Passes &&
    Number(lanes) <= Math.min(MOST.argon2Lanes, Number(memory) / 8);
  if (!affordable || !isBase64(salt) || !isBase64(digest)) return undefined;
  // A hash with no version is from before there was one, where the library would assume the newest.
  const versioned = version ? hash : hash.replace("$m=", () => "$v=16$m=");
  return (password) => verifyArgon2(versioned, password);
}

function bcryptCheck(hash: string): Check | undefined {
  const digested = BCRYPT_SHA256.exec(hash);
  const { keyed, cost = "", salt = "", digest } = (digested ?? BCRYPT.exec(hash))?.groups ?? {};
  if (Number(cost) < 4 || Number(cost) > MOST.bcryptCost) return undefined;
  return async (password) => {
    const { verify } = await import("@node-rs/bcrypt");
    const key = digested
      ? (keyed ? createHmac("sha256", salt) : createHash("sha256")).update(password).digest("base64")
      : Buffer.from(password).subarray(0, BCRYPT_BYTES);
    return verify(key, `$2b$${cost.padStart(2, "0")}$${salt}${digest}`);
  };
}

/** Whether a hash from another system can be checked here: Argon2, bcrypt or passlib's `bcrypt_sha256`. */
export function isImportableHash(hash: string): boolean {
  return Boolean(argon2Check(hash) ?? bcryptCheck(hash));
}

/** No password matches a hash in an unknown format. */
export async function matchesHash(hash: string, password: string): Promise<boolean> {
  return (argon2Check(hash) ?? bcryptCheck(hash))?.(password) ?? false;
}
