// oRPC's RPC handler on Node's HTTP server, as its docs set it up.
import { ORPCError, os } from "@orpc/server";
import { RPCHandler } from "@orpc/server/node";
import { serveLogged } from "./logged-server.js";
import { createTask, findUser, listTasks, schemas } from "./work.js";

const signedIn = os.$context().use(async ({ context, next }) => {
  const user = await findUser(context.headers.authorization);
  if (!user) throw new ORPCError("UNAUTHORIZED");
  return next({ context: { user } });
});

const handler = new RPCHandler({
  system: {
    ping: os
      .route({ method: "GET" })
      .input(schemas.echo)
      .output(schemas.echo)
      .handler(({ input }) => input),
  },
  tasks: {
    list: signedIn
      .route({ method: "GET" })
      .input(schemas.list)
      .output(schemas.page)
      .handler(({ context, input }) => listTasks(context.user, input)),
    create: signedIn
      .input(schemas.create)
      .output(schemas.task)
      .handler(({ context, input }) => createTask(context.user, input)),
  },
});

serveLogged(async (request, reply) => {
  const { matched } = await handler.handle(request, reply, {
    prefix: "/rpc",
    context: { headers: request.headers },
  });
  if (!matched) reply.writeHead(404).end();
});
