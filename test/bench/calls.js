// Requests a second beside peers that do the same work on the same PostgreSQL. Name runs, such as tasks.list+2ms,
// to make only those.
import assert from "node:assert/strict";
import { fork, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { freePort, startPostgres } from "../support/postgres.js";
import { cleanUp, MORTISE, start } from "./harness.js";
import { installPeers } from "./install-peers.js";
import { CONNECTIONS, interleaved, trpcQuery } from "./load.js";
import { addUsers, settingsFor } from "./population.js";

const USERS = 100;
const TASKS_EACH = 100;
const PEERS = join(import.meta.dirname, "peers");
const NEW_TASK = { title: "Water the plants", description: "Something to do" };
const DELAY_MS = 2;
const DELAYED = `+${DELAY_MS}ms`;
const ROUNDS = { rounds: 5, seconds: 2 };
const RUNS = [
  "system.ping",
  "tasks.list",
  `tasks.list${DELAYED}`,
  "account.me",
  "tasks.create",
  `tasks.create${DELAYED}`,
];

/** How many times a peer's rate Mortise's RPC should reach. REST should be within a tenth of RPC. */
const TARGETS = {
  "system.ping": { "stock tRPC": 2, oRPC: 1, FastAPI: 1, Hono: 1.2, "Hono, tuned": 1.2, Elysia: 0.9 },
  "tasks.list": { "stock tRPC": 1.6, oRPC: 1.4, FastAPI: 2, "by hand": 0.9 },
  "tasks.create": { "stock tRPC": 1.4, "by hand": 0.8 },
  "account.me": { "Better Auth": 5 },
};

// Without uvloop and httptools, uvicorn falls back to half its speed and says nothing.
const withFastapi = (python) =>
  spawnSync(python, ["-c", "import fastapi, uvicorn, uvloop, httptools, asyncpg, jwt"]).status === 0;

function printVersions(python) {
  const versionOf = (name) => {
    const folder = [PEERS, join(PEERS, "../../..")].find((root) =>
      existsSync(join(root, "node_modules", name)),
    );
    return `${name} ${JSON.parse(readFileSync(join(folder, "node_modules", name, "package.json"))).version}`;
  };
  const names =
    "@trpc/server fastify @orpc/server hono @hono/node-server elysia @elysiajs/node better-auth pg zod";
  console.log([`Node ${process.version}`, ...names.split(" ").map(versionOf)].join(", "));
  const code =
    "import fastapi, pydantic; print('FastAPI', fastapi.__version__, 'on Pydantic', pydantic.VERSION)";
  if (python) spawnSync(python, ["-c", code], { stdio: "inherit" });
  else console.log("FastAPI is left out: Python lacks fastapi, uvicorn, uvloop, httptools, asyncpg or jwt.");
}

const NODE_PEERS = {
  "by hand": "by-hand.js",
  "stock tRPC": "stock-trpc.js",
  oRPC: "orpc.js",
  "Better Auth": "better-auth.js",
  Hono: "hono.js",
  "Hono, tuned": "hono-tuned.js",
  Elysia: "elysia.js",
  "bare node:http": "bare.js",
};

/** Mortise and the named peers, on one database. */
async function startServers(databaseUrl, names, python) {
  const servers = { Mortise: await start(MORTISE, settingsFor(databaseUrl)) };
  const JWKS = await (await fetch(`${servers.Mortise.url}/.well-known/jwks.json`)).text();
  const env = { DATABASE_URL: databaseUrl, JWKS, NODE_ENV: "production" };
  for (const name of names) servers[name] = await start([join(PEERS, NODE_PEERS[name])], env);
  if (python) {
    const withPath = { ...env, PATH: process.env.PATH };
    servers.FastAPI = await start([join(PEERS, "fastapi_app.py")], withPath, { command: python });
  }
  return servers;
}

/** The same database, with each of its answers held back. */
async function startDelayingRelay(cluster) {
  const port = await freePort();
  const env = { PORT: port, TARGET_PORT: cluster.port, DELAY_MS };
  const relay = fork(join(import.meta.dirname, "delaying-relay.js"), { env });
  await once(relay, "message");
  return { url: Object.assign(new URL(cluster.url), { port }).href, stop: () => relay.kill() };
}

async function betterAuthCallers({ url }) {
  const signUp = async (_, n) => {
    const reply = await fetch(`${url}/api/auth/sign-up/email`, {
      method: "POST",
      headers: { "content-type": "application/json", origin: url },
      body: JSON.stringify({
        name: `User ${n}`,
        email: `${n}@example.com`,
        password: "a long enough passphrase",
      }),
    });
    assert.equal(reply.status, 200, await reply.text());
    return { cookie: reply.headers.getSetCookie()[0].split(";")[0] };
  };
  return Promise.all(Array.from({ length: USERS }, signUp));
}

const inTrpc = ({ result }) => result.data;
const inOrpc = ({ json }) => json;
const written = ({ id, createdAt, updatedAt, ...task }) => task;
const hasUser = ({ id, email }) => Boolean(id && email);

function query(path, input, restPath, restPeers) {
  const trpc = (server) => ({ url: trpcQuery(server, path, input), open: inTrpc });
  const rest = (server) => ({ url: `${server.url}/api/v1${restPath}?${new URLSearchParams(input)}` });
  const data = encodeURIComponent(JSON.stringify({ json: input }));
  return {
    Mortise: trpc,
    "Mortise, REST": rest,
    ...Object.fromEntries(restPeers.map((name) => [name, rest])),
    oRPC: ({ url }) => ({ url: `${url}/rpc/${path.replace(".", "/")}?data=${data}`, open: inOrpc }),
    "stock tRPC": trpc,
  };
}

const body = JSON.stringify(NEW_TASK);
const createByRest = ({ url }) => ({ url: `${url}/api/v1/tasks`, body, open: written });
const createByTrpc = (server) => ({
  url: trpcQuery(server, "tasks.create"),
  body,
  open: (reply) => written(inTrpc(reply)),
});

/** For each call, how each server is asked for it. */
const CALLS = {
  "system.ping": query("system.ping", { echo: "hello" }, "/system/ping", [
    "bare node:http",
    "Elysia",
    "Hono, tuned",
    "Hono",
    "FastAPI",
  ]),
  "tasks.list": query("tasks.list", { limit: 20 }, "/tasks", ["by hand", "FastAPI"]),
  "account.me": {
    Mortise: (server) => ({ url: trpcQuery(server, "account.me"), open: (reply) => hasUser(inTrpc(reply)) }),
    "Mortise, REST": ({ url }) => ({ url: `${url}/api/v1/account`, open: hasUser }),
    "Better Auth": async (server) => ({
      url: `${server.url}/api/auth/get-session`,
      callers: await betterAuthCallers(server),
      open: ({ user }) => hasUser(user),
    }),
  },
  "tasks.create": {
    Mortise: createByTrpc,
    "Mortise, REST": createByRest,
    "by hand": createByRest,
    oRPC: ({ url }) => ({
      url: `${url}/rpc/tasks/create`,
      body: JSON.stringify({ json: NEW_TASK }),
      open: (reply) => written(inOrpc(reply)),
    }),
    "stock tRPC": createByTrpc,
  },
};

async function checkRepliesEqual(calls) {
  const replies = [];
  for (const { url, body, callers, open = (reply) => reply } of Object.values(calls)) {
    const headers = { ...callers[0], "content-type": "application/json" };
    const reply = await fetch(url, { method: body ? "POST" : "GET", headers, body });
    assert(reply.ok, `${url} answered ${reply.status}`);
    replies.push(open(await reply.json()));
    assert.deepEqual(replies.at(-1), replies[0], url);
  }
  assert(replies[0]);
}

/** Measures the call on those of `servers` that serve it. */
async function measure(name, servers, callers, targets = {}) {
  const calls = {};
  for (const [by, callOn] of Object.entries(CALLS[name]))
    if (servers[by]) calls[by] = { callers, ...(await callOn(servers[by])) };
  await checkRepliesEqual(calls);
  const table = await interleaved(calls, ROUNDS);
  for (const [by, row] of Object.entries(table)) {
    const ratio = table.Mortise["a second"] / row["a second"];
    row.MB = await servers[by].megabytes();
    row["Mortise / this"] = Number(ratio.toFixed(2));
    if (targets[by]) row.target = `at least ${targets[by]}: ${ratio >= targets[by] ? "met" : "missed"}`;
    if (by === "Mortise, REST") row.target = `at most 1.1: ${ratio <= 1.1 ? "met" : "missed"}`;
  }
  return table;
}

const runs = process.argv.length > 2 ? process.argv.slice(2) : RUNS;
for (const run of runs)
  assert(RUNS.includes(run), `There is no run "${run}". Choose from: ${RUNS.join(", ")}.`);
installPeers(PEERS);
const python = ["python3", "/usr/bin/python3"].find(withFastapi);
printVersions(python);
const cluster = await startPostgres({ fsync: true });
const relay = await startDelayingRelay(cluster);
try {
  const readers = await addUsers(cluster.url, USERS, TASKS_EACH);
  const writers = await addUsers(cluster.url, USERS, 0);
  const near = await startServers(cluster.url, Object.keys(NODE_PEERS), python);
  near["Mortise, REST"] = near.Mortise;
  const far = await startServers(relay.url, ["by hand", "stock tRPC"]);
  const { rounds, seconds } = ROUNDS;
  console.log(
    `Medians of ${rounds} interleaved rounds of ${seconds} s, ${CONNECTIONS} connections, ${USERS} users in turn`,
  );

  for (const run of runs) {
    const name = run.replace(DELAYED, "");
    const callers = name === "tasks.create" ? writers : readers;
    console.log(run);
    console.table(await measure(name, run === name ? near : far, callers, TARGETS[run]));
  }
} finally {
  await cleanUp();
  relay.stop();
  cluster.remove();
}
