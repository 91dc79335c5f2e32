// The peer: tRPC on Fastify as its docs set it up, doing what the bundled server does for the same two calls.
// It reads the same database, checks the same token and session, validates input and output, and logs a line a request.
import { initTRPC, TRPCError } from "@trpc/server";
import { fastifyTRPCPlugin } from "@trpc/server/adapters/fastify";
import { fastify, LogController } from "fastify";
import { createLocalJWKSet, jwtVerify } from "jose";
import { Kysely, PostgresDialect } from "kysely";
import { page, taskSchemas } from "mortise/shared";
import pg from "pg";
import { z } from "zod";

const { DATABASE_URL, PORT, JWKS } = process.env;
const db = new Kysely({
  dialect: new PostgresDialect({ pool: new pg.Pool({ connectionString: DATABASE_URL, max: 10 }) }),
});
const keys = createLocalJWKSet(JSON.parse(JWKS));
const t = initTRPC.context().create();

const signedIn = t.procedure.use(async ({ ctx, next }) => {
  const token = ctx.req.headers.authorization?.slice("Bearer ".length) ?? "";
  const { payload } = await jwtVerify(token, keys, { algorithms: ["ES256"], audience: "mortise" });
  const user = await db
    .selectFrom("auth_sessions as session")
    .innerJoin("users", "users.id", "session.userId")
    .selectAll("users")
    .where("session.secretHash", "=", payload.sid)
    .where("session.expiresAt", ">", new Date())
    .where("users.active", "=", true)
    .executeTakeFirst();
  if (!user) throw new TRPCError({ code: "UNAUTHORIZED" });
  return next({ ctx: { user } });
});

const echo = z.strictObject({ echo: z.string() });
const router = t.router({
  system: {
    ping: t.procedure
      .input(echo)
      .output(echo)
      .query(({ input }) => input),
  },
  tasks: {
    list: signedIn
      .input(taskSchemas.list)
      .output(page(taskSchemas.task))
      .query(async ({ ctx, input: { limit, sortBy, order } }) => {
        const own = db.selectFrom("tasks").where("ownerId", "=", ctx.user.id);
        const rows = await own
          .selectAll()
          .orderBy(sortBy, order)
          .orderBy("id", order)
          .limit(limit + 1)
          .execute();
        const { total } = await own.select(db.fn.countAll().as("total")).executeTakeFirstOrThrow();
        const items = rows.slice(0, limit);
        const place = [`${sortBy} ${order}`, items.at(-1)?.[sortBy], items.at(-1)?.id];
        const nextCursor =
          rows.length > limit ? Buffer.from(JSON.stringify(place)).toString("base64url") : null;
        return { items, total: Number(total), limit, offset: 0, nextCursor };
      }),
  },
});

const server = fastify({ logger: true, logController: new LogController({ disableRequestLogging: true }) });
server.addHook("onResponse", (request, reply, done) => {
  request.log.info(
    {
      method: request.method,
      path: request.url.split("?")[0],
      status: reply.statusCode,
      ms: reply.elapsedTime,
    },
    "Request",
  );
  done();
});
await server.register(fastifyTRPCPlugin, {
  prefix: "/trpc",
  trpcOptions: { router, createContext: ({ req }) => ({ req }) },
});
await server.listen({ host: "127.0.0.1", port: Number(PORT) });
