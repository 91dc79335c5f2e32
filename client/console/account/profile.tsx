import { accountSchemas, recoverySchemas } from "mortise/shared";
import { type ReactNode, useState } from "react";
import { client } from "../api.js";
import { reloadSession, useSession } from "../session.js";
import { FormDialog } from "../ui/dialog.js";
import { Field } from "../ui/field.js";
import { Form } from "../ui/form.js";
import { Badge, Card } from "../ui/page.js";
import { toast, useAction } from "../ui/toasts.js";
import { CurrentPassword } from "./current-password.js";

function Email(): ReactNode {
  const { email, emailVerifiedAt } = useSession().user;
  const [changing, setChanging] = useState(false);
  const act = useAction();
  const verify = () =>
    act(() => client.auth.requestVerification.mutate({ email }), `A link is on its way to ${email}`);
  return (
    <Card
      title="Email"
      about={
        <>
          {email}{" "}
          {emailVerifiedAt ? <Badge tone="good">Verified</Badge> : <Badge tone="warn">Not verified</Badge>}
        </>
      }
      actions={
        <>
          {!emailVerifiedAt && (
            <button type="button" className="button" onClick={verify}>
              Send verification link
            </button>
          )}
          <button type="button" className="button" onClick={() => setChanging(true)}>
            Change email
          </button>
        </>
      }
    >
      {changing && (
        <FormDialog
          title="Change your email"
          schema={recoverySchemas.changeEmail}
          submit="Send the link"
          onSubmit={(input) => client.account.changeEmail.mutate(input)}
          done="Open the link sent to the new address to finish"
          onClose={() => setChanging(false)}
        >
          <Field
            name="newEmail"
            label="New email"
            type="email"
            hint="It takes effect once you open the link sent there."
          />
          <CurrentPassword name="currentPassword" />
        </FormDialog>
      )}
    </Card>
  );
}

function Deletion(): ReactNode {
  const [asking, setAsking] = useState(false);
  return (
    <Card
      title="Delete account"
      about="Removes your account and all that it owns."
      actions={
        <button type="button" className="button risky" onClick={() => setAsking(true)}>
          Delete account
        </button>
      }
    >
      {asking && (
        <FormDialog
          title="Delete your account?"
          schema={accountSchemas.delete}
          submit="Delete for good"
          danger
          onSubmit={(input) => client.account.delete.mutate(input).then(reloadSession)}
          onClose={() => setAsking(false)}
        >
          <p className="soft">Everything that you own goes with it. This cannot be undone.</p>
          <CurrentPassword />
        </FormDialog>
      )}
    </Card>
  );
}

export function Profile(): ReactNode {
  const { name, username } = useSession().user;
  return (
    <>
      <Card title="Profile">
        <Form
          schema={accountSchemas.update}
          submit="Save"
          onSubmit={async (input) => {
            await client.account.update.mutate(input);
            await reloadSession();
            toast("Profile saved");
          }}
        >
          <div className="pair">
            <Field name="name" label="Name" empty="null" defaultValue={name ?? ""} autoComplete="name" />
            <Field
              name="username"
              label="Username"
              empty="null"
              defaultValue={username ?? ""}
              hint="Signs you in, as your email does."
            />
          </div>
        </Form>
      </Card>
      <Email />
      <Deletion />
    </>
  );
}
