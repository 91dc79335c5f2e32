import type { ReactNode } from "react";
import { client } from "./api.js";
import { useSession } from "./session.js";
import { Entrance } from "./sign-in/entrance.js";
import { useAction } from "./ui/toasts.js";

/** All that another user sees of a console that is kept for admins. */
export function AdminsOnly(): ReactNode {
  const { email } = useSession().user;
  const act = useAction();
  return (
    <Entrance title="This console is for admins">
      <p className="soft">You are signed in as {email}, which is not an admin's account.</p>
      <button type="button" className="button" onClick={() => act(() => client.auth.logout.mutate())}>
        Sign out
      </button>
    </Entrance>
  );
}
