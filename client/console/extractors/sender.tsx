import { extractorSchemas, type WebhookProvider } from "mortise/shared";
import { type ReactNode, useState } from "react";
import { client, type Outputs } from "../api.js";
import { Copyable } from "../ui/copyable.js";
import { FormDialog } from "../ui/dialog.js";
import { Field, SelectField } from "../ui/field.js";
import type { Values } from "../ui/form.js";
import { Card } from "../ui/page.js";

type Extractor = Outputs["extractors"]["get"];

const DAY = 86_400;

/** Each preset's name, and what its sender calls the secret. */
const SENDERS: Record<WebhookProvider, [name: string, secret: string]> = {
  github: ["GitHub", "The webhook’s secret."],
  gitlab: ["GitLab", "The webhook’s secret token or signing token."],
  meta: ["Meta (Facebook, Instagram, WhatsApp)", "The app secret."],
  paddle: ["Paddle", "The notification destination’s secret key."],
  sendgrid: ["SendGrid", "The signed event webhook’s verification key."],
  shopify: ["Shopify", "The app’s client secret, or the store’s signing key."],
  slack: ["Slack", "The app’s signing secret."],
  standardWebhooks: [
    "Standard Webhooks (Svix, Clerk, Resend)",
    "The signing secret, which starts with whsec_.",
  ],
  stripe: ["Stripe", "The endpoint’s signing secret, which starts with whsec_."],
  twilio: ["Twilio", "The account’s auth token."],
};

/** The choice that stands for an HMAC that was set up through the API. */
const CUSTOM = "custom";

const choiceOf = ({ signature }: Extractor): string => (signature ? (signature.provider ?? CUSTOM) : "");
const presetOf = (choice: string): [string, string] | undefined => SENDERS[choice as WebhookProvider];

function SetUp({ extractor, onClose }: { extractor: Extractor; onClose(): void }): ReactNode {
  const saved = choiceOf(extractor);
  const [choice, setChoice] = useState(saved);
  const preset = presetOf(choice);
  const { id, skip, split, expireAfter } = extractor;

  function toInput({ "signature.secret": secret, skip, split, expireAfter: days }: Values): unknown {
    const tolerance = choice === saved ? extractor.signature?.tolerance : undefined;
    const signature = choice === "" ? null : { provider: choice, secret, tolerance };
    return {
      id,
      skip,
      split,
      expireAfter: days === null ? null : Math.round(Number(days) * DAY),
      ...(choice === saved && !secret ? {} : { signature }),
    };
  }
  return (
    <FormDialog
      title="Set up the sender"
      schema={extractorSchemas.update}
      toInput={toInput}
      submit="Save"
      onSubmit={(input) => client.extractors.update.mutate(input)}
      done="Sender saved"
      onClose={onClose}
    >
      <SelectField
        name="provider"
        label="Sender"
        value={choice}
        onChange={({ target }) => setChoice(target.value)}
      >
        <option value="">Any, with no signature</option>
        {saved === CUSTOM && <option value={CUSTOM}>HMAC in {extractor.signature?.header}</option>}
        {Object.entries(SENDERS).map(([provider, [name]]) => (
          <option key={provider} value={provider}>
            {name}
          </option>
        ))}
      </SelectField>
      {preset && (
        <Field
          name="signature.secret"
          label="Secret"
          type="password"
          autoComplete="off"
          hint={`${preset[1]}${choice === saved ? " Leave it empty to keep the saved one." : ""}`}
        />
      )}
      <Field
        name="skip"
        label="Skip when"
        empty="null"
        defaultValue={skip ?? ""}
        hint='A jq condition, such as .type != "invoice.paid". Matching deliveries are not stored.'
        spellCheck={false}
      />
      <Field
        name="split"
        label="Split by"
        empty="null"
        defaultValue={split ?? ""}
        hint={`A jq path, such as ${choice === "sendgrid" ? ".[]" : ".data[]"}. Each item becomes a record.`}
        spellCheck={false}
      />
      <Field
        name="expireAfter"
        label="Days to keep records"
        empty="null"
        inputMode="decimal"
        defaultValue={expireAfter === null ? "" : expireAfter / DAY}
        hint="Leave it empty to keep them until you delete them."
      />
    </FormDialog>
  );
}

export function Sender({ extractor, url }: { extractor: Extractor; url: string }): ReactNode {
  const [editing, setEditing] = useState(false);
  const choice = choiceOf(extractor);
  const name = presetOf(choice)?.[0] ?? `an HMAC in ${extractor.signature?.header}`;
  return (
    <Card
      title="Sender"
      about={
        choice
          ? `Each delivery’s signature is checked: ${name}.`
          : "No signature is checked: anyone with the address can deliver."
      }
      actions={
        <button type="button" className="button" onClick={() => setEditing(true)}>
          Set up
        </button>
      }
    >
      {choice === "meta" && (
        <>
          <p className="soft">Give Meta this verify token:</p>
          <Copyable what="the verify token" value={new URL(url).searchParams.get("secret") ?? ""} />
        </>
      )}
      {editing && <SetUp extractor={extractor} onClose={() => setEditing(false)} />}
    </Card>
  );
}
