// Calls the running server: npm run client [-- URL]
import { createClient, problemOf } from "mortise/client";
import type { AppRouter } from "./app.js";

const url = process.argv[2] ?? `http://127.0.0.1:${process.env.PORT ?? 3000}`;
const client = createClient<AppRouter>({ url });

const email = `ada-${Date.now()}@example.com`;
const password = crypto.randomUUID();

try {
  await client.auth.register.mutate({ email, password });
  await client.auth.token.mutate({ identifier: email, password });

  await client.notes.create.mutate({ text: "Typed from end to end" });
  const { items } = await client.notes.list.query();
  console.log(items);
} catch (error) {
  console.error(problemOf(error)?.detail ?? `Is the server running at ${url}? ${error}`);
  process.exitCode = 1;
}
