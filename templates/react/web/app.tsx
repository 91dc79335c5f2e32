import { useMutation, useQuery } from "@tanstack/react-query";
import { api, type User } from "./api.js";
import { Failure } from "./form.js";
import { Link, usePath } from "./navigation.js";
import { NewTeam } from "./new-team.js";
import { SignIn } from "./sign-in.js";
import { TeamPage } from "./team.js";

export function App() {
  const { data: status, error } = useQuery(api.auth.status.queryOptions());
  if (!status) return <Failure error={error} />;
  return status.user ? (
    <Workspace user={status.user} />
  ) : (
    <SignIn passwordMinLength={status.passwordMinLength} />
  );
}

function Workspace({ user }: { user: User }) {
  const path = usePath();
  const { data: teams, error } = useQuery(api.organizations.list.queryOptions({ limit: 100 }));
  // Loading the page anew leaves nothing of this user in the cache.
  const signOut = useMutation(api.auth.logout.mutationOptions({ onSuccess: () => location.assign("/") }));
  const named = teams?.items.find(({ id }) => path === `/teams/${id}`);
  const team = path === "/teams/new" ? undefined : (named ?? teams?.items[0]);

  return (
    <div className="workspace">
      <aside>
        <p className="brand">Teamwork</p>
        <nav aria-label="Teams">
          {teams?.items.map(({ id, name }) => (
            <Link key={id} to={`/teams/${id}`} current={id === team?.id}>
              {name}
            </Link>
          ))}
          <Link to="/teams/new" current={Boolean(teams) && !team}>
            + New team
          </Link>
        </nav>
        <footer>
          <span>{user.name ?? user.email}</span>
          <button type="button" className="quiet" onClick={() => signOut.mutate()}>
            Sign out
          </button>
        </footer>
      </aside>
      <main>
        <Failure error={error ?? signOut.error} />
        {team ? <TeamPage key={team.id} team={team} /> : teams && <NewTeam />}
      </main>
    </div>
  );
}
