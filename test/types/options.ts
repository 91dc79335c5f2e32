import { initTRPC } from "@trpc/server";
import { createClient } from "mortise/client";
import { shop, tasks } from "mortise/modules";
import { AppError, createApp } from "mortise/server";
import { createTestApp } from "mortise/testing";
import { z } from "zod";

const schema = z.object({ message: z.string() });
const app = createApp({
  modules: [tasks],
  omit: ["auth.register", "apiKeys", "/oauth/token"],
  middleware: [
    async ({ ctx, path, next }) => {
      const result = await next();
      ctx.log.info({ path, user: ctx.caller?.user.id, code: result.ok || result.error.code });
      return result;
    },
    initTRPC.create().middleware(({ next }) => next({ ctx: { added: 1 } })),
  ],
  onError: ({ error }) => (error instanceof RangeError ? new AppError("conflict") : undefined),
  rest: { error: { schema, format: ({ detail }) => ({ message: detail }) } },
});

const client = createClient<typeof app.router>({ url: "" });
await client.auth.login.mutate({ identifier: "", password: "" });
await client.tasks.list.query();
// @ts-expect-error: omitted
client.auth.register;
// @ts-expect-error: omitted as a group
client.apiKeys;

const server = await createTestApp(app);
await server.db.selectFrom("tasks").select("title").execute();
await server.caller().tasks.list();
// @ts-expect-error: omitted
server.caller().auth.register;

// @ts-expect-error: no procedure of the core
createApp({ modules: [], omit: ["auth.regster"] });
// @ts-expect-error: the body does not fit its schema
createApp({ modules: [], rest: { error: { schema, format: ({ status }) => ({ message: status }) } } });
// A reporter's own return value, such as an event's id, is passed over.
createApp({ modules: [], onError: ({ error }) => String(error) });

createApp({ modules: [shop], defaultSettings: { auth: { schemes: ["Token"] }, shop: {} } });
// @ts-expect-error: no such setting
createApp({ modules: [shop], defaultSettings: { auth: { scheme: "Token" } } });
