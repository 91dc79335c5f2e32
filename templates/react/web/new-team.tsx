import { useMutation } from "@tanstack/react-query";
import { api, queryClient } from "./api.js";
import { Failure, Field, withFields } from "./form.js";
import { navigate } from "./navigation.js";

export function NewTeam() {
  const { mutate, error, isPending } = useMutation(
    api.organizations.create.mutationOptions({
      async onSuccess({ id }) {
        await queryClient.invalidateQueries(api.organizations.list.pathFilter());
        navigate(`/teams/${id}`);
      },
    }),
  );
  return (
    <form className="card narrow" onSubmit={withFields((fields: { name: string }) => mutate(fields))}>
      <h1>Create a team</h1>
      <p className="soft">
        A team shares one list. To join a team that exists, open the link in your invitation.
      </p>
      <Field name="name" label="Team name" error={error} />
      <Failure error={error} />
      <button type="submit" disabled={isPending}>
        Create team
      </button>
    </form>
  );
}
