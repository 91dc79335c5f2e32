import { useInfiniteQuery } from "@tanstack/react-query";
import { adminSchemas, recoverySchemas } from "mortise/shared";
import type { ReactNode } from "react";
import { api, client, PAGED } from "../api.js";
import { newPasswordSchema, useSession } from "../session.js";
import { FormDialog } from "../ui/dialog.js";
import { Field, SelectField } from "../ui/field.js";
import type { Values } from "../ui/form.js";
import { Card } from "../ui/page.js";
import { Paged } from "../ui/paged.js";
import { Table } from "../ui/table.js";
import { Time } from "../ui/time.js";
import { useAction } from "../ui/toasts.js";
import { type Role, RoleField } from "./role-field.js";

/** Its value is text, which `withVerified` turns into the input's flag. */
export function VerifiedField(): ReactNode {
  return (
    <SelectField name="emailVerified" label="The address is" defaultValue="false">
      <option value="false">Still to be verified</option>
      <option value="true">Known to be theirs</option>
    </SelectField>
  );
}

export const withVerified = (values: Values): Values => ({
  ...values,
  emailVerified: values.emailVerified === "true",
});

export function CreateUser({ onClose }: { onClose(): void }): ReactNode {
  const { passwords, requireUsername } = useSession();
  return (
    <FormDialog
      title="Create a user"
      schema={adminSchemas.createUser.extend({ password: newPasswordSchema().optional() })}
      toInput={withVerified}
      submit="Create"
      onSubmit={(input) => client.admin.users.create.mutate({ ...input, role: input.role as Role })}
      done="User created"
      onClose={onClose}
    >
      <Field name="email" label="Email" type="email" autoComplete="off" />
      <VerifiedField />
      <Field name="name" label="Name" empty="omit" autoComplete="off" />
      {requireUsername && <Field name="username" label="Username" autoComplete="off" />}
      {passwords && (
        <Field
          name="password"
          label="Password"
          type="password"
          empty="omit"
          autoComplete="new-password"
          hint="Optional. Without one, send them a reset."
        />
      )}
      <RoleField defaultValue="user" />
    </FormDialog>
  );
}

export function Invite({ onClose }: { onClose(): void }): ReactNode {
  return (
    <FormDialog
      title="Invite someone"
      schema={recoverySchemas.address.extend({ role: adminSchemas.setRole.shape.role })}
      submit="Send invitation"
      onSubmit={({ email, role }) => client.admin.users.invite.mutate({ email, role: role as Role })}
      done="Invitation sent"
      onClose={onClose}
    >
      <Field
        name="email"
        label="Email"
        type="email"
        autoComplete="off"
        hint="They get a link that works for a week."
      />
      <RoleField defaultValue="user" />
    </FormDialog>
  );
}

/** Shown only while there are any. */
export function OpenInvitations(): ReactNode {
  const invitations = useInfiniteQuery(api.admin.users.listInvitations.infiniteQueryOptions({}, PAGED));
  const act = useAction();
  if (!invitations.data?.pages[0]?.items.length) return null;
  return (
    <Card title="Open invitations">
      <Paged query={invitations} empty={null}>
        {(rows) => (
          <Table
            label="Invitations"
            rows={rows}
            columns={[
              { title: "Email", cell: (row) => <strong>{row.email}</strong> },
              { title: "Role", cell: (row) => <span className="whole">{row.role}</span> },
              {
                title: "Expires",
                cell: (row) => (row.expiresAt ? <Time value={row.expiresAt} /> : "Not sent yet"),
              },
              {
                title: "Actions",
                kind: "actions",
                cell: ({ email }) => (
                  <button
                    type="button"
                    className="button small"
                    aria-label={`Revoke ${email}`}
                    onClick={() =>
                      act(() => client.admin.users.revokeInvitation.mutate({ email }), "Invitation revoked")
                    }
                  >
                    Revoke
                  </button>
                ),
              },
            ]}
          />
        )}
      </Paged>
    </Card>
  );
}
