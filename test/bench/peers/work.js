// What the bundled server does for the measured calls, written plainly with Kysely and jose for the Node peers.
import { createLocalJWKSet, jwtVerify } from "jose";
import { Kysely, PostgresDialect } from "kysely";
import pg from "pg";
import { v7 } from "uuid";
import { z } from "zod";
import { page, taskSchemas } from "../../../dist/shared/index.js";

const { DATABASE_URL, JWKS } = process.env;
const db = new Kysely({
  dialect: new PostgresDialect({ pool: new pg.Pool({ connectionString: DATABASE_URL, max: 10 }) }),
});
const keys = createLocalJWKSet(JSON.parse(JWKS));

export const schemas = {
  ...taskSchemas,
  echo: z.strictObject({ echo: z.string() }),
  page: page(taskSchemas.task),
};

/** The user of a good token whose session still stands. */
export async function findUser(authorization = "") {
  const token = authorization.slice("Bearer ".length);
  const { payload } = await jwtVerify(token, keys, { algorithms: ["ES256"], audience: "mortise" });
  return db
    .selectFrom("auth_sessions as session")
    .innerJoin("users", "users.id", "session.userId")
    .selectAll("users")
    .where("session.secretHash", "=", payload.sid)
    .where("session.expiresAt", ">", new Date())
    .where("users.active", "=", true)
    .executeTakeFirst();
}

export async function listTasks(user, { limit, sortBy, order }) {
  const own = db.selectFrom("tasks").where("ownerId", "=", user.id);
  const rows = await own
    .selectAll()
    .orderBy(sortBy, order)
    .orderBy("id", order)
    .limit(limit + 1)
    .execute();
  const { total } = await own.select(db.fn.countAll().as("total")).executeTakeFirstOrThrow();
  const items = rows.slice(0, limit);
  const place = [`${sortBy} ${order}`, items.at(-1)?.[sortBy], items.at(-1)?.id];
  const nextCursor = rows.length > limit ? Buffer.from(JSON.stringify(place)).toString("base64url") : null;
  return { items, total: Number(total), limit, offset: 0, nextCursor };
}

/** Writes the task and its event in one transaction. Unlike Mortise, nothing then delivers the event. */
export function createTask(user, input) {
  return db.transaction().execute(async (trx) => {
    const task = await trx
      .insertInto("tasks")
      .values({ ...input, id: v7(), ownerId: user.id })
      .returningAll()
      .executeTakeFirstOrThrow();
    const payload = JSON.stringify({ type: "created", task });
    await trx
      .insertInto("peer_outbox")
      .values({ topic: `tasks.changed/${user.id}`, payload })
      .execute();
    return task;
  });
}
