"use client";

import { client } from "@/client";

// Loading the page anew also empties the router's cache, which holds this user's pages.
const signOut = () => client.auth.logout.mutate().finally(() => location.assign("/"));

export function SignOut() {
  return (
    <button type="button" className="plain" onClick={signOut}>
      Sign out
    </button>
  );
}
