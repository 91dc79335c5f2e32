import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import { AppError } from "../../../shared/errors.js";

const sha256 = (data: string | Uint8Array): Buffer => createHash("sha256").update(data).digest();

/** Compares in a time that tells nothing of where, or whether the lengths, differ. */
export const isSame = (a: string, b: string): boolean => timingSafeEqual(sha256(a), sha256(b));

export const refusal = (detail: string): AppError => new AppError("invalid_credentials", detail);

export type WebhookHeaders = Headers | Readonly<Record<string, string | readonly string[] | undefined>>;

/** What a sender's scheme reads of a request. */
export class SignedRequest {
  readonly #headers: Map<string, string>;

  constructor(
    headers: WebhookHeaders,
    readonly body: Buffer,
    readonly url: string | undefined,
  ) {
    const entries = Symbol.iterator in headers ? [...(headers as Headers)] : Object.entries(headers);
    this.#headers = new Map(entries.map(([name, value]) => [name.toLowerCase(), String(value ?? "")]));
  }

  /** Empty if there is none. */
  header(name: string): string {
    return this.#headers.get(name) ?? "";
  }

  /** The values of `key` in a header such as `t=1,v1=a,v1=b`. */
  parts(name: string, key: string): string[] {
    const parts = this.header(name).split(/[,;]/);
    return parts.flatMap((part) =>
      part.trim().startsWith(`${key}=`) ? part.trim().slice(key.length + 1) : [],
    );
  }

  /** A string at the top of a JSON body. */
  member(key: string): string | undefined {
    try {
      const value = JSON.parse(this.body.toString())?.[key];
      return typeof value === "string" ? value : undefined;
    } catch {
      return undefined;
    }
  }

  /** The HMAC of `prefix` and then the body. */
  hmac(key: string | Buffer, encoding: "hex" | "base64", prefix = "", algorithm = "sha256"): string {
    return createHmac(algorithm, key).update(prefix).update(this.body).digest(encoding);
  }

  bodyHash(): string {
    return sha256(this.body).toString("hex");
  }
}
