import { keepPreviousData, useInfiniteQuery } from "@tanstack/react-query";
import { adminSchemas, recoverySchemas } from "mortise/shared";
import { type ReactNode, useState } from "react";
import { api, client, type Outputs, PAGED } from "../api.js";
import { useFilter } from "../location.js";
import { useSession } from "../session.js";
import { Confirm, FormDialog } from "../ui/dialog.js";
import { Field, SelectField } from "../ui/field.js";
import { Icon } from "../ui/icon.js";
import { Badge, Page } from "../ui/page.js";
import { Paged } from "../ui/paged.js";
import { Search, useSettled } from "../ui/search.js";
import { Empty } from "../ui/states.js";
import { Table } from "../ui/table.js";
import { Time } from "../ui/time.js";
import { useAction } from "../ui/toasts.js";

type User = Outputs["admin"]["users"]["get"];
type Role = User["role"];

/** An admin includes every role, so theirs are all that the app has. */
function RoleOptions(): ReactNode {
  return useSession().roles.map((role) => <option key={role}>{role}</option>);
}

function Invite({ onClose }: { onClose(): void }): ReactNode {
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
      <SelectField name="role" label="Role" defaultValue="user">
        <RoleOptions />
      </SelectField>
    </FormDialog>
  );
}

function Manage({ user, onClose }: { user: User; onClose(): void }): ReactNode {
  const { id, email, active } = user;
  const { users } = client.admin;
  const [asking, setAsking] = useState<"deactivate" | "delete">();
  const act = useAction();
  if (asking === "delete") {
    return (
      <Confirm
        title="Delete this user?"
        submit="Delete for good"
        onSubmit={() => users.delete.mutate({ id })}
        done="User deleted"
        onClose={onClose}
      >
        This removes {email} and all that they own. It cannot be undone.
      </Confirm>
    );
  }
  if (asking === "deactivate") {
    return (
      <Confirm
        title="Deactivate this user?"
        submit="Deactivate"
        onSubmit={() => users.setActive.mutate({ id, active: false })}
        done="User deactivated"
        onClose={onClose}
      >
        Every session and API key of {email} ends, and they cannot sign in until you activate them.
      </Confirm>
    );
  }
  function activate(): void {
    onClose();
    act(() => users.setActive.mutate({ id, active: true }), "User activated");
  }
  return (
    <FormDialog
      title={email}
      schema={adminSchemas.setRole}
      toInput={(values) => ({ ...values, id })}
      submit="Save"
      onSubmit={({ role }) => users.setRole.mutate({ id, role: role as Role })}
      done="Role saved"
      onClose={onClose}
    >
      <SelectField
        name="role"
        label="Role"
        defaultValue={user.role}
        hint="A change holds on their next request."
      >
        <RoleOptions />
      </SelectField>
      <div className="row">
        <a className="button small" href={`#/admin/audit?userId=${id}`}>
          Audit entries
        </a>
        <button
          type="button"
          className="button small"
          onClick={active ? () => setAsking("deactivate") : activate}
        >
          {active ? "Deactivate" : "Activate"}
        </button>
        <button type="button" className="button small risky" onClick={() => setAsking("delete")}>
          Delete
        </button>
      </div>
    </FormDialog>
  );
}

function Standing({ user }: { user: User }): ReactNode {
  if (!user.active) return <Badge tone="bad">Deactivated</Badge>;
  return user.emailVerifiedAt ? <Badge tone="good">Active</Badge> : <Badge tone="warn">Not verified</Badge>;
}

export function Users(): ReactNode {
  const [q, setQ] = useFilter("q");
  const [role, setRole] = useFilter("role");
  const [active, setActive] = useFilter("active");
  const filters = {
    q: useSettled(q).trim() || undefined,
    role: (role as Role) || undefined,
    active: active ? active === "true" : undefined,
  };
  const users = useInfiniteQuery({
    ...api.admin.users.list.infiniteQueryOptions(filters, PAGED),
    placeholderData: keepPreviousData,
  });
  const total = users.data?.pages[0]?.total;
  const [inviting, setInviting] = useState(false);
  const [managed, setManaged] = useState<User>();
  return (
    <Page
      title="Users"
      about="Who has an account, and what they may do."
      actions={
        <button type="button" className="button primary" onClick={() => setInviting(true)}>
          <Icon name="plus" /> Invite
        </button>
      }
    >
      <div className="filters">
        <Search label="Search users" value={q} onChange={setQ} />
        <select aria-label="Role" value={role} onChange={({ target }) => setRole(target.value)}>
          <option value="">Any role</option>
          <RoleOptions />
        </select>
        <select aria-label="Status" value={active} onChange={({ target }) => setActive(target.value)}>
          <option value="">Any status</option>
          <option value="true">Active</option>
          <option value="false">Deactivated</option>
        </select>
        <p className="note" role="status">
          {typeof total === "number" && `${total.toLocaleString()} ${total === 1 ? "user" : "users"}`}
        </p>
      </div>
      <div className="card flush">
        <Paged query={users} empty={<Empty icon="users" title="No user matches" />}>
          {(rows) => (
            <Table
              label="Users"
              rows={rows}
              columns={[
                {
                  title: "User",
                  cell: ({ email, name, username }) => (
                    <>
                      <strong>{email}</strong>
                      <span className="note">{[name, username].filter(Boolean).join(" · ")}</span>
                    </>
                  ),
                },
                { title: "Role", cell: (user) => <span className="whole">{user.role}</span> },
                { title: "Status", cell: (user) => <Standing user={user} /> },
                { title: "Last seen", cell: ({ lastSeenAt }) => <Time value={lastSeenAt} /> },
                { title: "Joined", cell: ({ createdAt }) => <Time value={createdAt} /> },
                {
                  title: "Actions",
                  kind: "actions",
                  cell: (user) => (
                    <button
                      type="button"
                      className="button small"
                      aria-label={`Manage ${user.email}`}
                      onClick={() => setManaged(user)}
                    >
                      Manage
                    </button>
                  ),
                },
              ]}
            />
          )}
        </Paged>
      </div>
      {inviting && <Invite onClose={() => setInviting(false)} />}
      {managed && <Manage user={managed} onClose={() => setManaged(undefined)} />}
    </Page>
  );
}
