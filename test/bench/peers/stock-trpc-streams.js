// `tasks.onChange` as tRPC's docs advise: an emitter in one process, with no resuming and no revocation.
import { randomUUID } from "node:crypto";
import { EventEmitter, on } from "node:events";
import { initTRPC, tracked } from "@trpc/server";
import { fastifyTRPCPlugin } from "@trpc/server/adapters/fastify";
import { fastify } from "fastify";
import { decodeJwt } from "jose";
import pg from "pg";
import { z } from "zod";

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
const changes = new EventEmitter().setMaxListeners(0);
const t = initTRPC.create({ sse: { ping: { enabled: true, intervalMs: 15_000 } } });

const router = t.router({
  tasks: {
    create: t.procedure.input(z.object({ title: z.string() })).mutation(async ({ ctx, input }) => {
      const { rows } = await pool.query(
        `insert into tasks (id, "ownerId", title, status) values ($1, $2, $3, 'todo')
         returning id, title, description, status, "createdAt", "updatedAt"`,
        [randomUUID(), ctx.userId, input.title],
      );
      changes.emit(ctx.userId, rows[0]);
      return rows[0];
    }),
    onChange: t.procedure.subscription(async function* ({ ctx, signal }) {
      const created = on(changes, ctx.userId, { signal });
      yield tracked("0", { type: "ready" });
      for await (const [task] of created) yield tracked(task.id, { type: "created", task });
    }),
  },
});

const createContext = ({ req }) => ({ userId: decodeJwt(req.headers.authorization.slice(7)).sub });
await fastify()
  .register(fastifyTRPCPlugin, { prefix: "/trpc", trpcOptions: { router, createContext } })
  .get("/readyz", () => "ok")
  .listen({ host: "127.0.0.1", port: Number(process.env.PORT) });
