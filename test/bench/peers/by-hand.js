// The list and the create on node:http and pg alone, with prepared statements and no schemas.
import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { createLocalJWKSet, jwtVerify } from "jose";
import pg from "pg";
import { v7 } from "uuid";
import { ADDRESS, logRequest, sendJson } from "./light-work.js";

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 10 });
const keys = createLocalJWKSet(JSON.parse(process.env.JWKS));

const COLUMNS = 'id, title, description, status, "createdAt", "updatedAt"';
const STATEMENTS = {
  user: `select users.id, users.role from auth_sessions as session join users on users.id = session."userId"
    where session."secretHash" = $1 and session."expiresAt" > now() and users.active`,
  page: `select ${COLUMNS}, (select count(*) from tasks where "ownerId" = $1) as total
    from tasks where "ownerId" = $1 order by "createdAt" desc, id desc limit $2`,
  task: `insert into tasks (id, "ownerId", title, description, status) values ($1, $2, $3, $4, $5) returning ${COLUMNS}`,
  event: "insert into peer_outbox (topic, payload) values ($1, $2)",
};
const run = async (on, name, ...values) => (await on.query({ name, text: STATEMENTS[name], values })).rows;

/** As in Mortise, a signature is verified once, and the session on every request. */
const verified = new Map();

async function findUser(authorization = "") {
  const token = authorization.slice("Bearer ".length);
  if (!verified.has(token))
    verified.set(
      token,
      (await jwtVerify(token, keys, { algorithms: ["ES256"], audience: "mortise" })).payload,
    );
  const { sid, exp } = verified.get(token);
  return exp * 1000 > Date.now() ? (await run(pool, "user", sid))[0] : undefined;
}

async function listTasks(user, query) {
  const limit = Number(new URLSearchParams(query).get("limit"));
  const rows = await run(pool, "page", user.id, limit + 1);
  const total = Number(rows[0]?.total ?? 0);
  const items = rows.slice(0, limit);
  for (const item of items) item.total = undefined;
  const place = ["createdAt desc", items.at(-1)?.createdAt, items.at(-1)?.id];
  const nextCursor = rows.length > limit ? Buffer.from(JSON.stringify(place)).toString("base64url") : null;
  return { items, total, limit, offset: 0, nextCursor };
}

function readJson(request) {
  return new Promise((resolve, reject) => {
    const chunks = [];
    request.on("data", (chunk) => chunks.push(chunk));
    request.on("end", () => resolve(Buffer.concat(chunks))).on("error", reject);
  }).then(JSON.parse);
}

async function createTask(user, { title, description = null, status = "todo" }) {
  const client = await pool.connect();
  try {
    await client.query("begin");
    const [task] = await run(client, "task", v7(), user.id, title, description, status);
    await run(client, "event", `tasks.changed/${user.id}`, JSON.stringify({ type: "created", task }));
    await client.query("commit");
    return task;
  } catch (error) {
    await client.query("rollback");
    throw error;
  } finally {
    client.release();
  }
}

async function answer(request, path, query) {
  if (path !== "/api/v1/tasks") return [404, {}];
  const user = await findUser(request.headers.authorization);
  if (!user) return [401, {}];
  if (request.method === "GET") return [200, await listTasks(user, query)];
  return [201, await createTask(user, await readJson(request))];
}

createServer(async (request, reply) => {
  const began = performance.now();
  const requestId = randomUUID();
  const [path, query] = request.url.split("?");
  const [status, value] = await answer(request, path, query).catch(() => [500, {}]);
  sendJson(reply, requestId, status, value);
  logRequest(requestId, request.method, path, status, began);
}).listen(ADDRESS.port, ADDRESS.hostname);
