import { createTRPCClient, httpBatchLink } from "@trpc/client";
import { sql } from "kysely";
import { tasks } from "mortise/modules";
import { createApp } from "mortise/server";
import { URI } from "otpauth";

export const app = createApp({ modules: [tasks] });

/** The stock client, sending these headers and no others. */
export function clientWith(server: { url: string }, headers: Record<string, string> = {}) {
  return createTRPCClient<typeof app.router>({
    links: [httpBatchLink({ url: `${server.url}/trpc`, headers })],
  });
}

export const bearer = (token: string) => ({ authorization: `Bearer ${token}` });

/** A user's audit entries, each as its action and any reason. */
export async function auditOf(
  server: { db: Parameters<ReturnType<typeof sql>["execute"]>[0] },
  userId: string,
) {
  const { rows } = await sql<{ entry: string }>`
    select concat_ws(' ', action, details->>'reason') as entry from mortise_audit
    where "userId" = ${userId} and action not in ('user.created', 'call.refused') order by id`.execute(
    server.db,
  );
  return rows.map((row) => row.entry);
}

/** Turns a user's second factor on, and gives their recovery codes. */
export async function enrol({
  client,
  password,
}: {
  client: ReturnType<typeof clientWith>;
  password: string;
}) {
  const { uri } = await client.account.secondFactor.enrol.mutate({ password });
  return (await client.account.secondFactor.confirm.mutate({ code: URI.parse(uri).generate() }))
    .recoveryCodes;
}
