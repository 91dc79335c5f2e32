import { MutationCache, QueryCache, QueryClient } from "@tanstack/react-query";
import type { TRPCClient } from "@trpc/client";
import type { inferRouterOutputs } from "@trpc/server";
import { createTRPCOptionsProxy, type TRPCOptionsProxy } from "@trpc/tanstack-react-query";
import { createClient, problemOf } from "mortise/client";
import type { AppRouter } from "../app.js";

type Outputs = inferRouterOutputs<AppRouter>;
export type User = Outputs["account"]["me"];
export type Team = Outputs["organizations"]["get"];

/** A session that has ended leads back to the sign-in form. */
function onError(error: unknown): void {
  if (problemOf(error)?.status !== 401) return;
  queryClient.setQueryData(api.auth.status.queryKey(), (status) => status && { ...status, user: null });
}

export const queryClient: QueryClient = new QueryClient({
  queryCache: new QueryCache({ onError }),
  mutationCache: new MutationCache({ onError }),
  // A refusal would only be repeated.
  defaultOptions: {
    queries: { retry: (count, error) => count < 3 && (problemOf(error)?.status ?? 500) >= 500 },
  },
});

export const client: TRPCClient<AppRouter> = createClient<AppRouter>({ url: location.origin });

/** Typed options for each procedure: `useQuery(api.todos.list.queryOptions({ organizationId }))`. */
export const api: TRPCOptionsProxy<AppRouter> = createTRPCOptionsProxy<AppRouter>({ client, queryClient });
