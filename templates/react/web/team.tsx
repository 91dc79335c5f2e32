import type { QueryFilters } from "@tanstack/react-query";
import { useSubscription } from "@trpc/tanstack-react-query";
import { api, queryClient, type Team } from "./api.js";
import { Invitations, Members } from "./members.js";
import { Todos } from "./todos.js";

async function reload(queries: QueryFilters) {
  // A first load that is under way may have read the rows before the change, and invalidating alone would keep it.
  await queryClient.cancelQueries(queries);
  await queryClient.invalidateQueries(queries);
}

export function TeamPage({ team }: { team: Team }) {
  const { status } = useSubscription(
    api.todos.onChange.subscriptionOptions(
      { organizationId: team.id },
      {
        // Both lists are loaded again at `ready` and `reset`, since a change may have been missed before them.
        onData({ data: { type } }) {
          if (type !== "members") void reload(api.todos.pathFilter());
          if (type !== "todos") void reload(api.organizations.pathFilter());
        },
        // The stream reconnects by itself, and ends only if the user is signed out or removed from the team.
        onError: () => void reload(api.organizations.list.pathFilter()),
      },
    ),
  );
  const isLive = status === "pending";

  return (
    <>
      <header>
        <h1>{team.name}</h1>
        <span role="status" className={isLive ? "badge live" : "badge"}>
          {isLive ? "Live" : "Connecting…"}
        </span>
      </header>
      <div className="columns">
        <Todos team={team} />
        <div className="stack">
          <Members team={team} />
          {team.role !== "member" && <Invitations team={team} />}
        </div>
      </div>
    </>
  );
}
