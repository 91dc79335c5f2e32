import { once } from "node:events";
import { readdirSync, readlinkSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { afterAll, expect, it, onTestFinished } from "vitest";
import { scrape } from "../support/metrics.js";
import { startPostgres } from "../support/postgres.js";
import { ask, newDatabase } from "./support/databases.js";
import { deployment, eventually, fileForm, signIn, startInstance, succeed } from "./support/servers.js";

const POOL_SIZE = 2;
const EACH = 5;
// More than the buffers of a loopback connection hold.
const LARGE = 24 * 1024 * 1024;

const cluster = await startPostgres();
const database = await newDatabase(cluster);
const { env, folder, remove } = deployment({
  DATABASE_URL: database,
  DATABASE__POOL_SIZE: String(POOL_SIZE),
  LIMITS__SILENCE_TIME: "4",
  UPLOADS__MAX_SIZE: String(LARGE),
});
const server = await startInstance(env);
afterAll(async () => {
  await server.stop();
  cluster.remove();
  remove();
});
const admin = await signIn(server.url);
const [large] = (await succeed(server.url, "POST /files", admin, fileForm("x".repeat(LARGE)))).items;

const head = (route: string, ...headers: string[]) =>
  [`${route} HTTP/1.1`, "host: localhost", `authorization: ${admin.authorization}`, ...headers, "", ""].join(
    "\r\n",
  );
const json = (path: string, body: string, length = body.length) =>
  head(
    `POST /api/v1${path}`,
    "connection: close",
    "content-type: application/json",
    `content-length: ${length}`,
  ) + body;

/** Where a client may stop. None of them reads a byte of the reply. */
const UNFINISHED = {
  "before the request": "",
  "in the headers": head("POST /api/v1/tasks").slice(0, 40),
  "in a JSON body": json("/tasks", '{"title":"Never', 100),
  "in an upload": `${head("POST /api/v1/files", "content-type: multipart/form-data; boundary=b", "content-length: 1000000")}--b\r\ncontent-disposition: form-data; name="file"; filename="a.txt"\r\n\r\n${"x".repeat(100_000)}`,
  "in a transaction": json("/probe/hold", '{"ms":100}'),
  "in a download": head(`GET /api/v1/files/${large.id}/content`),
};

function startClients() {
  const requests = Object.values(UNFINISHED).flatMap((text) => Array<string>(EACH).fill(text));
  return Promise.all(
    requests.map(async (text) => {
      const socket = connect(server.port, "127.0.0.1").on("error", () => {});
      onTestFinished(() => void socket.destroy());
      await once(socket, "connect");
      socket.write(text);
      return socket;
    }),
  );
}

/** What the server's process has open. */
function held() {
  const descriptors = `/proc/${server.running.child.pid}/fd`;
  const targets = readdirSync(descriptors).map((name) => {
    try {
      return readlinkSync(join(descriptors, name));
    } catch {
      return "closed meanwhile";
    }
  });
  return {
    uploads: targets.filter((target) => target.includes("/uploads/")).length,
    sockets: targets.filter((target) => target.startsWith("socket:")).length,
  };
}

const quiet = held();

it.each(["vanish", "go silent"])("clients that %s leave no connection, transaction or file", async (how) => {
  const sockets = await startClients();
  await eventually(() => held().uploads).toBe(2 * EACH);
  // They outnumber the pool, and hold none of it.
  const { id } = await succeed(server.url, "POST /tasks", admin, { title: "Meanwhile" });
  if (how === "vanish") for (const socket of sockets) socket.resetAndDestroy();

  await eventually(() => held().uploads).toBe(0);
  await eventually(() => held().sockets).toBeLessThanOrEqual(quiet.sockets + POOL_SIZE);
  await eventually(() => scrape(server.url)).toMatchObject({
    'mortise_pool_connections{pool="primary",state="busy"}': 0,
  });
  await eventually(() => ask(database, "select 1 from pg_stat_activity where state like 'idle in%'")).toEqual(
    [],
  );
  expect(await ask(database, "delete from tasks returning id")).toEqual([{ id }]);
  const stored = () => readdirSync(join(folder, "uploads"), { recursive: true, withFileTypes: true });
  await eventually(() => stored().flatMap((entry) => (entry.isFile() ? [entry.name] : []))).toEqual([
    large.id,
  ]);
  expect(server.running.output.stdout).not.toContain('"level":"error"');
});
