import { organizationSchemas } from "mortise/shared";
import { type ReactNode, useState } from "react";
import { api, client, queryClient, refresh } from "../api.js";
import { navigate } from "../location.js";
import { useSession } from "../session.js";
import { Copyable } from "../ui/copyable.js";
import { Confirm } from "../ui/dialog.js";
import { Field } from "../ui/field.js";
import { Form } from "../ui/form.js";
import { Card } from "../ui/page.js";
import { toast } from "../ui/toasts.js";
import { isAtLeast, type Organization } from "./role.js";

interface ExitProps {
  verb: string;
  consequence: string;
  done: string;
  run(): Promise<void>;
}

/** A step after which the user is no member. */
function Exit({ verb, consequence, done, run }: ExitProps): ReactNode {
  const [asking, setAsking] = useState(false);
  async function confirm(): Promise<void> {
    await run();
    queryClient.removeQueries(api.organizations.list.pathFilter());
    navigate("/organizations");
    toast(done);
  }
  return (
    <Card
      title={`${verb} the organization`}
      about={consequence}
      actions={
        <button type="button" className="button risky" onClick={() => setAsking(true)}>
          {verb}
        </button>
      }
    >
      {asking && (
        <Confirm
          title={`${verb} this organization?`}
          submit={verb}
          onSubmit={confirm}
          onClose={() => setAsking(false)}
        >
          {consequence}
        </Confirm>
      )}
    </Card>
  );
}

export function Settings({ organization: { id, name, role } }: { organization: Organization }): ReactNode {
  const at = { organizationId: id };
  const userId = useSession().user.id;
  async function rename(input: { name: string }): Promise<void> {
    await client.organizations.update.mutate({ ...at, ...input });
    await refresh();
    toast("Name saved");
  }
  return (
    <>
      {isAtLeast(role, "admin") && (
        <Card title="Details">
          <Form schema={organizationSchemas.update} submit="Save" onSubmit={rename}>
            <Field name="name" label="Name" defaultValue={name} autoComplete="off" />
          </Form>
        </Card>
      )}
      <Card title="Id" about="A call names the organization with this, as organizationId.">
        <Copyable what="the id" value={id} />
      </Card>
      <Exit
        verb="Leave"
        consequence="You lose your access at once, and need a new invitation to come back."
        done="You have left"
        run={() => client.organizations.members.remove.mutate({ ...at, userId })}
      />
      {role === "owner" && (
        <Exit
          verb="Delete"
          consequence="All that it holds is removed, for every member. This cannot be undone."
          done="Organization deleted"
          run={() => client.organizations.delete.mutate(at)}
        />
      )}
    </>
  );
}
