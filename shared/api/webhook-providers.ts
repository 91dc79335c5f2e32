/** The senders that have a preset, each with where its signature is and how it is written. */
export const WEBHOOK_PROVIDERS = {
  github: { header: "x-hub-signature-256", algorithm: "sha256", encoding: "hex" },
  shopify: { header: "x-shopify-hmac-sha256", algorithm: "sha256", encoding: "base64" },
  stripe: { header: "stripe-signature", algorithm: "sha256", encoding: "hex" },
  standardWebhooks: { header: "webhook-signature", algorithm: "sha256", encoding: "base64" },
  slack: { header: "x-slack-signature", algorithm: "sha256", encoding: "hex" },
  twilio: { header: "x-twilio-signature", algorithm: "sha1", encoding: "base64" },
  meta: { header: "x-hub-signature-256", algorithm: "sha256", encoding: "hex" },
  sendgrid: { header: "x-twilio-email-event-webhook-signature", algorithm: "sha256", encoding: "base64" },
  gitlab: { header: "x-gitlab-token", algorithm: "sha256", encoding: "base64" },
  paddle: { header: "paddle-signature", algorithm: "sha256", encoding: "hex" },
} as const;

export type WebhookProvider = keyof typeof WEBHOOK_PROVIDERS;
