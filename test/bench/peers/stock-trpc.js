// tRPC on Fastify, as its docs set it up.
import { initTRPC, TRPCError } from "@trpc/server";
import { fastifyTRPCPlugin } from "@trpc/server/adapters/fastify";
import { fastify, LogController } from "fastify";
import { createTask, findUser, listTasks, schemas } from "./work.js";

const t = initTRPC.context().create();

const signedIn = t.procedure.use(async ({ ctx, next }) => {
  const user = await findUser(ctx.req.headers.authorization);
  if (!user) throw new TRPCError({ code: "UNAUTHORIZED" });
  return next({ ctx: { user } });
});

const router = t.router({
  system: {
    ping: t.procedure
      .input(schemas.echo)
      .output(schemas.echo)
      .query(({ input }) => input),
  },
  tasks: {
    list: signedIn
      .input(schemas.list)
      .output(schemas.page)
      .query(({ ctx, input }) => listTasks(ctx.user, input)),
    create: signedIn
      .input(schemas.create)
      .output(schemas.task)
      .mutation(({ ctx, input }) => createTask(ctx.user, input)),
  },
});

const server = fastify({ logger: true, logController: new LogController({ disableRequestLogging: true }) });
server.addHook("onResponse", ({ log, method, url }, reply, done) => {
  log.info({ method, path: url.split("?")[0], status: reply.statusCode, ms: reply.elapsedTime }, "Request");
  done();
});
await server.register(fastifyTRPCPlugin, {
  prefix: "/trpc",
  trpcOptions: { router, createContext: ({ req }) => ({ req }) },
});
await server.listen({ host: "127.0.0.1", port: Number(process.env.PORT) });
