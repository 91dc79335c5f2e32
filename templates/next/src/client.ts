import type { TRPCClient } from "@trpc/client";
import { createClient } from "mortise/client";
import type { AppRouter } from "../app";

/** Calls the API from client components, through the route handler. */
export const client: TRPCClient<AppRouter> = createClient<AppRouter>({ url: "/backend" });
