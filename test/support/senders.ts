import { createHmac, generateKeyPairSync } from "node:crypto";
import { createRequire } from "node:module";
import { sign } from "@octokit/webhooks-methods";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import { getExpectedTwilioSignature } from "twilio/lib/webhooks/webhooks.js";

// SendGrid's own verifier is built on this library.
const { Ecdsa, PrivateKey } = createRequire(import.meta.url)("starkbank-ecdsa");
const sendgridKey = PrivateKey.fromPem(
  generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey.export({ type: "sec1", format: "pem" }),
);

const SECRET = "whsec_c2hhcmVkIHdvcmRzIGZvciBhIHRlc3Q=";
const hmac = (text: string, encoding: "hex" | "base64" = "hex") =>
  createHmac("sha256", SECRET).update(text).digest(encoding);
const standard = (prefix: string, body: string, time: number) => ({
  [`${prefix}-id`]: "d1",
  [`${prefix}-timestamp`]: String(time),
  [`${prefix}-signature`]: `v1,AAAA ${new Webhook(SECRET).sign("d1", new Date(time * 1000), body)}`,
});

interface Sender {
  provider: string;
  secret: string;
  body: string;
  /** Seconds. */
  tolerance?: number;
  headers(body: string, time: number, url: string): Promise<Record<string, string>> | Record<string, string>;
}

const sender = (provider: string, headers: Sender["headers"], more: Partial<Sender> = {}): Sender => ({
  provider,
  headers,
  secret: SECRET,
  body: '{ "id": "d1", "event_id": "d1", "n": "é" }',
  ...more,
});

/** Each signs as its provider does: with the provider's library where that can sign, or else by its docs. */
export const SENDERS = [
  sender("github", async (body) => ({
    "x-hub-signature-256": await sign(SECRET, body),
    "x-github-delivery": "d1",
  })),
  sender("shopify", (body) => ({
    "x-shopify-hmac-sha256": hmac(body, "base64"),
    "x-shopify-webhook-id": "d1",
  })),
  sender(
    "stripe",
    (payload, timestamp) => ({
      "stripe-signature": `${Stripe.webhooks.generateTestHeaderString({ payload, timestamp, secret: SECRET })},v1=00`,
    }),
    { tolerance: 300 },
  ),
  sender("standardWebhooks", (body, time) => standard("webhook", body, time), { tolerance: 300 }),
  sender("standardWebhooks", (body, time) => standard("svix", body, time), { tolerance: 300 }),
  sender(
    "slack",
    (body, time) => ({
      "x-slack-request-timestamp": String(time),
      "x-slack-signature": `v0=${hmac(`v0:${time}:${body}`)}`,
    }),
    { tolerance: 300 },
  ),
  sender(
    "twilio",
    (body, _, url) => ({
      "content-type": "application/x-www-form-urlencoded",
      "i-twilio-idempotency-token": "d1",
      "x-twilio-signature": getExpectedTwilioSignature(
        SECRET,
        url,
        Object.fromEntries(new URLSearchParams(body)),
      ),
    }),
    { body: "n=%C3%A9&Body=a+b&From=%2B1555" },
  ),
  sender("meta", (body) => ({ "x-hub-signature-256": `sha256=${hmac(body)}` })),
  sender(
    "sendgrid",
    (body, time) => ({
      "x-twilio-email-event-webhook-timestamp": String(time),
      "x-twilio-email-event-webhook-signature": Ecdsa.sign(time + body, sendgridKey).toBase64(),
    }),
    { secret: sendgridKey.publicKey().toPem() },
  ),
  sender("gitlab", (body, time) => standard("webhook", body, time), { tolerance: 300 }),
  sender("paddle", (body, time) => ({ "paddle-signature": `ts=${time};h1=${hmac(`${time}:${body}`)}` }), {
    tolerance: 5,
  }),
];
