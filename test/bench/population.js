import { sql } from "kysely";
import { createBundledApp } from "mortise/modules";
import { createUser, issueTokens } from "mortise/server";
import { scratch } from "./harness.js";

/** The settings of a measured server: the defaults in production, and where its data is. */
export const settingsFor = (databaseUrl) => ({
  NODE_ENV: "production",
  PUBLIC_URL: "http://127.0.0.1",
  SECRET_KEY: "a key for benchmarks, and nothing else",
  DATABASE_URL: databaseUrl,
  DATA_DIR: scratch,
});

/** Adds signed-in users who have `tasksEach` tasks, and gives the headers of each. */
export async function addUsers(databaseUrl, count, tasksEach) {
  const env = { ...settingsFor(databaseUrl), LOG_LEVEL: "warn", AUTH__ACCESS_TOKEN_TTL: "3600" };
  const app = await createBundledApp().open({ env, envFile: false });
  try {
    const callers = await app.run(async (ctx) => {
      const headers = [];
      while (headers.length < count) {
        const user = await createUser(ctx, { email: `${crypto.randomUUID()}@example.com`, role: "user" });
        headers.push({ authorization: `Bearer ${(await issueTokens(ctx, user.id)).accessToken}` });
        await sql`
          insert into tasks (id, "ownerId", title, description, status, "createdAt")
          select gen_random_uuid(), ${user.id}, 'Task ' || n, 'Something to do', 'todo', now() - n * interval '1.001 s'
          from generate_series(1, ${tasksEach}) as n`.execute(ctx.db);
      }
      return headers;
    });
    await sql`create table if not exists peer_outbox (like mortise_event_outbox including all)`.execute(
      app.db,
    );
    await sql`vacuum analyze`.execute(app.db);
    return callers;
  } finally {
    await app.close();
  }
}
