import { WEBHOOK_PROVIDERS, type WebhookProvider } from "../../../shared/api/webhook-providers.js";
import { metaHandshake, SCHEMES } from "./providers.js";
import { isSame, refusal, SignedRequest, type WebhookHeaders } from "./signed-request.js";

interface PresetSignature {
  provider: WebhookProvider;
  /** The signing secret. For SendGrid, the verification key. */
  secret: string;
  /** Seconds by which a signed timestamp may differ from the clock. Default: the sender's own. */
  tolerance?: number | undefined;
  /** What Meta's handshake must send as `hub.verify_token`. Default: `secret`. */
  verifyToken?: string | undefined;
}

/** For any other sender: the HMAC of the body in a header, bare or after `<algorithm>=`. */
interface HmacSignature {
  header: string;
  secret: string;
  algorithm?: "sha1" | "sha256" | "sha512";
  encoding?: "hex" | "base64";
}

export type WebhookSignature = PresetSignature | HmacSignature;

export interface WebhookRequest {
  headers: WebhookHeaders;
  /** The body as it was sent, never parsed and written again. */
  body: Uint8Array | string;
  /** The whole URL that the sender called. Twilio signs it, and Meta's handshake is in it. */
  url?: string;
  now?: Date;
}

export interface VerifiedWebhook {
  /** The same for each retry of one delivery. Null if the sender gave none. */
  deliveryId: string | null;
  /** Set if the sender is only testing the address. Return it as the reply. */
  handshake: Response | undefined;
}

function checkHmac(
  { header, secret, algorithm = "sha256", encoding = "hex" }: HmacSignature,
  request: SignedRequest,
): void {
  const given = request.header(header.toLowerCase()).replace(new RegExp(`^${algorithm}=`), "");
  if (isSame(encoding === "hex" ? given.toLowerCase() : given, request.hmac(secret, encoding, "", algorithm)))
    return;
  throw refusal(`The ${header} header does not hold the body's HMAC (${algorithm}, ${encoding}).`);
}

function checkPreset(signature: PresetSignature, request: SignedRequest, now: Date): VerifiedWebhook {
  const { provider, secret, verifyToken = secret } = signature;
  if (!Object.hasOwn(SCHEMES, provider)) {
    throw new TypeError(
      `"${provider}" is not a webhook provider. Choose from ${Object.keys(SCHEMES).join(", ")}`,
    );
  }
  const handshake = provider === "meta" ? metaHandshake(request, verifyToken) : undefined;
  if (handshake) return { deliveryId: null, handshake };

  const scheme = SCHEMES[provider];
  if (!scheme.isSigned(request, secret)) {
    const { header } = WEBHOOK_PROVIDERS[provider];
    throw refusal(`The ${header} header is missing, or does not match this request and the secret.`);
  }
  const timestamp = scheme.timestamp?.(request);
  const tolerance = signature.tolerance ?? scheme.tolerance;
  const age = Math.abs(Math.floor(now.getTime() / 1000) - Number(timestamp));
  if (timestamp !== undefined && tolerance !== undefined && !(age <= tolerance)) {
    throw refusal(`The signature's timestamp is more than ${tolerance} s from this server's clock.`);
  }
  return { deliveryId: scheme.deliveryId?.(request) || null, handshake: scheme.handshake?.(request) };
}

/**
 * Checks a webhook's signature and timestamp. Throws a 401 `AppError` for a request that fails, and `TypeError`
 * for a secret that no request could match.
 *
 * | Provider | Seconds that a timestamp may be off (`tolerance`) | `deliveryId` |
 * | --- | --- | --- |
 * | github | | `X-GitHub-Delivery` |
 * | gitlab | 300, if signed | `webhook-id` or `Idempotency-Key` |
 * | meta, sendgrid | | The same for the same body |
 * | paddle | 5 | `event_id` |
 * | shopify | | `X-Shopify-Webhook-Id` |
 * | slack | 300 | `event_id` |
 * | standardWebhooks | 300 | `webhook-id` or `svix-id` |
 * | stripe | 300 | `id` |
 * | twilio | | `I-Twilio-Idempotency-Token` |
 *
 * @example
 * const signature = { provider: "stripe", secret: "whsec_..." } as const;
 * const { deliveryId } = verifyWebhook(signature, { headers: ctx.request.headers, body });
 */
export function verifyWebhook(
  signature: WebhookSignature,
  { headers, body, url, now = new Date() }: WebhookRequest,
): VerifiedWebhook {
  // With an unset variable as the secret, anyone could sign.
  if (typeof signature.secret !== "string" || signature.secret === "")
    throw new TypeError("The webhook's secret is empty");
  if (typeof body !== "string" && !ArrayBuffer.isView(body)) {
    throw new TypeError("verifyWebhook needs the raw body, as bytes or text, and not the parsed JSON");
  }
  const request = new SignedRequest(headers, Buffer.isBuffer(body) ? body : Buffer.from(body), url);
  if ("provider" in signature) return checkPreset(signature, request, now);
  checkHmac(signature, request);
  return { deliveryId: null, handshake: undefined };
}
