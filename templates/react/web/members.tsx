import { useMutation, useQuery } from "@tanstack/react-query";
import { api, queryClient, type Team } from "./api.js";
import { Failure, Field, withFields } from "./form.js";

export function Members({ team: { id: organizationId } }: { team: Team }) {
  const { data, error } = useQuery(
    api.organizations.members.list.queryOptions({ organizationId, limit: 100 }),
  );
  return (
    <section className="card">
      <h2>
        Members <span className="soft">{data?.total}</span>
      </h2>
      <Failure error={error} />
      <ul>
        {data?.items.map(({ userId, name, email, role }) => (
          <li key={userId}>
            <span className="avatar" aria-hidden="true">
              {[...(name ?? email)][0]}
            </span>
            <span className="grow">{name ?? email}</span>
            <span className="badge">{role}</span>
          </li>
        ))}
      </ul>
    </section>
  );
}

export function Invitations({ team: { id: organizationId } }: { team: Team }) {
  const { invitations } = api.organizations;
  const open = useQuery(invitations.list.queryOptions({ organizationId, limit: 100 }));
  const reload = { onSuccess: () => queryClient.invalidateQueries(invitations.pathFilter()) };
  const create = useMutation(invitations.create.mutationOptions(reload));
  const revoke = useMutation(invitations.revoke.mutationOptions(reload));

  const invite = withFields(({ email }: { email: string }, form) =>
    create.mutate({ organizationId, email }, { onSuccess: () => form.reset() }),
  );

  return (
    <section className="card">
      <h2>Invitations</h2>
      <form className="inline" onSubmit={invite}>
        <Field
          name="email"
          label="Email to invite"
          type="email"
          placeholder="name@example.com"
          error={create.error}
        />
        <button type="submit" disabled={create.isPending}>
          Invite
        </button>
      </form>
      <Failure error={open.error ?? create.error ?? revoke.error} />
      <ul>
        {open.data?.items.map(({ id, email }) => (
          <li key={id}>
            <span className="grow">{email}</span>
            <button
              type="button"
              className="quiet"
              aria-label={`Revoke ${email}`}
              onClick={() => revoke.mutate({ organizationId, id })}
            >
              Revoke
            </button>
          </li>
        ))}
      </ul>
    </section>
  );
}
