import { useQuery } from "@tanstack/react-query";
import { secondFactorSchemas as schemas } from "mortise/shared";
import { type ReactNode, useState } from "react";
import { encode } from "uqr";
import { api, client, refresh } from "../api.js";
import { Copyable } from "../ui/copyable.js";
import { FormDialog, SecretDialog } from "../ui/dialog.js";
import { CodeField } from "../ui/field.js";
import { Badge, Card } from "../ui/page.js";
import { Loaded } from "../ui/states.js";
import { CurrentPassword } from "./current-password.js";

type Step =
  | { at: "enrol" | "renew" | "disable" }
  | { at: "scan"; uri: string; secret: string }
  | { at: "codes"; recoveryCodes: string[] };

function QrCode({ text }: { text: string }): ReactNode {
  const { data, size } = encode(text, { ecc: "M", border: 4 });
  const squares = data.flatMap((row, y) => row.map((dark, x) => (dark ? `M${x} ${y}h1v1h-1z` : "")));
  return (
    <svg
      className="qr"
      viewBox={`0 0 ${size} ${size}`}
      role="img"
      aria-label="QR code for an authenticator app"
    >
      <path d={squares.join("")} />
    </svg>
  );
}

function Steps({ step, go }: { step: Step; go(next?: Step): void }): ReactNode {
  const { secondFactor } = client.account;
  const onClose = () => go();
  const showCodes = async ({ recoveryCodes }: { recoveryCodes: string[] }) => {
    go({ at: "codes", recoveryCodes });
    await refresh();
  };
  const proof = (
    <>
      <CurrentPassword />
      <CodeField />
    </>
  );
  switch (step.at) {
    case "enrol":
      return (
        <FormDialog
          title="Set up a second factor"
          schema={schemas.enrol}
          submit="Continue"
          onSubmit={async (input) => go({ at: "scan", ...(await secondFactor.enrol.mutate(input)) })}
          onClose={onClose}
        >
          <p className="soft">You need an authenticator app for the next step.</p>
          <CurrentPassword />
        </FormDialog>
      );
    case "scan":
      return (
        <FormDialog
          title="Scan the code"
          schema={schemas.confirm}
          submit="Turn on"
          onSubmit={(input) => secondFactor.confirm.mutate(input).then(showCodes)}
          onClose={onClose}
        >
          <p className="soft">Scan it with your authenticator app, or type in the secret.</p>
          <QrCode text={step.uri} />
          <Copyable what="the secret" value={step.secret} />
          <CodeField hint="The six digits that the app shows." />
        </FormDialog>
      );
    case "renew":
      return (
        <FormDialog
          title="Replace your recovery codes"
          schema={schemas.change}
          submit="Replace"
          onSubmit={(input) => secondFactor.newRecoveryCodes.mutate(input).then(showCodes)}
          onClose={onClose}
        >
          {proof}
        </FormDialog>
      );
    case "disable":
      return (
        <FormDialog
          title="Turn off the second factor?"
          schema={schemas.change}
          submit="Turn off"
          danger
          onSubmit={(input) => secondFactor.disable.mutate(input)}
          done="Second factor turned off"
          onClose={onClose}
        >
          {proof}
        </FormDialog>
      );
    case "codes":
      return (
        <SecretDialog
          title="Save your recovery codes"
          what="the codes"
          value={step.recoveryCodes.join("\n")}
          onClose={onClose}
        >
          Each signs you in once if you lose your authenticator. They are not shown again.
        </SecretDialog>
      );
  }
}

export function SecondFactor(): ReactNode {
  const status = useQuery(api.account.secondFactor.status.queryOptions());
  const { data } = status;
  const [step, setStep] = useState<Step>();
  const button = (at: "enrol" | "renew" | "disable", label: string) => (
    <button type="button" className="button" onClick={() => setStep({ at })}>
      {label}
    </button>
  );
  return (
    <Card
      title="Second factor"
      about={
        data?.enabled ? (
          <>
            <Badge tone="good">On</Badge> Recovery codes left: {data.recoveryCodesLeft}
          </>
        ) : (
          "Asks for a code from an authenticator app each time you sign in."
        )
      }
      actions={
        data && (
          <>
            {data.enabled && button("renew", "New recovery codes")}
            {data.enabled ? button("disable", "Turn off") : button("enrol", "Set up")}
          </>
        )
      }
    >
      <Loaded query={status}>{() => null}</Loaded>
      {step && <Steps key={step.at} step={step} go={setStep} />}
    </Card>
  );
}
