import { hashKey } from "@tanstack/react-query";
import { createContext, use } from "react";
import { z } from "zod";
import { api, type Outputs, queryClient } from "./api.js";
import { configQuery } from "./config.js";

type Status = Outputs["auth"]["status"];

export type Session = Status & { user: NonNullable<Status["user"]> };

export const SessionContext = createContext<Session | null>(null);

/** The signed-in user and what they may do. For pages inside the shell. */
export function useSession(): Session {
  return use(SessionContext) as Session;
}

/** What the server asks of accounts. The app has fetched it before it shows any page. */
export function accountRules(): Pick<
  Status,
  "passwords" | "emailCode" | "passkeys" | "passwordMinLength" | "requireUsername"
> {
  return queryClient.getQueryData(api.auth.status.queryKey()) as Status;
}

/** A new password, of the least length that this server takes. */
export function newPasswordSchema(): z.ZodString {
  const least = accountRules().passwordMinLength;
  return z.string().min(least, `Must be at least ${least} characters`);
}

/** Asks who is signed in now, and nothing else: after a sign-out, the page's other calls would be refused. */
export function reloadSession(): Promise<void> {
  return queryClient.invalidateQueries(api.auth.status.queryFilter());
}

/**
 * Drops what was fetched for a user as soon as another, or nobody, is signed in. All windows share the cookie, so
 * they tell each other: one that showed the last user's account would otherwise act on the next one's.
 */
export function forgetUsersWhoLeave(): void {
  const { queryKey } = api.auth.status.queryOptions();
  const status = hashKey(queryKey);
  const windows = new BroadcastChannel("mortise.session");
  windows.onmessage = reloadSession;
  // For a change that no console made.
  addEventListener("focus", reloadSession);
  let known: string | undefined;
  queryClient.getQueryCache().subscribe(({ query }) => {
    if (query.queryHash !== status) return;
    const before = known;
    known = queryClient.getQueryData(queryKey)?.user?.id;
    if (before === known) return;
    windows.postMessage("changed");
    if (before)
      queryClient.removeQueries({
        predicate: ({ queryHash }) => queryHash !== status && queryHash !== hashKey(configQuery.queryKey),
      });
  });
}
