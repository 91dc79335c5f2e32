import { useInfiniteQuery } from "@tanstack/react-query";
import { organizationSchemas } from "mortise/shared";
import { type ReactNode, useState } from "react";
import { api, client, PAGED } from "../api.js";
import { FormDialog } from "../ui/dialog.js";
import { Field } from "../ui/field.js";
import { Card } from "../ui/page.js";
import { Paged } from "../ui/paged.js";
import { Empty } from "../ui/states.js";
import { Table } from "../ui/table.js";
import { Time } from "../ui/time.js";
import { useAction } from "../ui/toasts.js";
import { type Organization, RoleField } from "./role.js";

export function Invitations({ organization }: { organization: Organization }): ReactNode {
  const at = { organizationId: organization.id };
  const { create, revoke } = client.organizations.invitations;
  const invitations = useInfiniteQuery(api.organizations.invitations.list.infiniteQueryOptions(at, PAGED));
  const [inviting, setInviting] = useState(false);
  const act = useAction();
  return (
    <Card
      title="Open invitations"
      about="Each link works for a week, and only for the invited address."
      actions={
        <button type="button" className="button primary" onClick={() => setInviting(true)}>
          Invite
        </button>
      }
    >
      <Paged query={invitations} empty={<Empty icon="users" title="No open invitations" />}>
        {(rows) => (
          <Table
            label="Invitations"
            rows={rows}
            columns={[
              { title: "Email", cell: ({ email }) => <strong>{email}</strong> },
              { title: "Role", cell: ({ role }) => <span className="whole">{role}</span> },
              { title: "Expires", cell: ({ expiresAt }) => <Time value={expiresAt} /> },
              {
                title: "Actions",
                kind: "actions",
                cell: ({ id, email }) => (
                  <button
                    type="button"
                    className="button small"
                    aria-label={`Revoke ${email}`}
                    onClick={() => act(() => revoke.mutate({ ...at, id }), "Invitation revoked")}
                  >
                    Revoke
                  </button>
                ),
              },
            ]}
          />
        )}
      </Paged>
      {inviting && (
        <FormDialog
          title="Invite someone"
          schema={organizationSchemas.invite}
          submit="Send invitation"
          onSubmit={(input) => create.mutate({ ...at, ...input })}
          done="Invitation sent"
          onClose={() => setInviting(false)}
        >
          <Field
            name="email"
            label="Email"
            type="email"
            autoComplete="off"
            hint="They need no account yet."
          />
          <RoleField own={organization.role} initial="member" />
        </FormDialog>
      )}
    </Card>
  );
}
