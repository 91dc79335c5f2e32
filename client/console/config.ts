import { queryOptions } from "@tanstack/react-query";
import { SERVER } from "./api.js";

interface Config {
  /** Whether CONSOLE__AUDIENCE is `admins`. */
  forAdmins: boolean;
  /** The procedures that Mortise itself declares. */
  coreProcedures: string[];
}

export const configQuery = queryOptions({
  queryKey: ["config"],
  async queryFn({ signal }): Promise<Config> {
    const reply = await fetch(`${SERVER}_console/config.json`, { signal });
    if (!reply.ok) throw new Error(`The console's settings were answered with status ${reply.status}.`);
    return reply.json();
  },
  staleTime: 10_000,
  meta: { lasting: true },
});
