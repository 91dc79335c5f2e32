// Requests a second beside peers that do the same work on the same PostgreSQL. Name calls to run only those.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { startPostgres } from "../support/postgres.js";
import { cleanUp, MORTISE, start } from "./harness.js";
import { installPeers } from "./install-peers.js";
import { CONNECTIONS, interleaved, trpcQuery } from "./load.js";
import { addUsers, settingsFor } from "./population.js";

const USERS = 100;
const TASKS_EACH = 100;
const PEERS = join(import.meta.dirname, "peers");
const NEW_TASK = { title: "Water the plants", description: "Something to do" };

/** How many times a peer's rate Mortise's RPC should reach. REST should be within a tenth of RPC. */
const TARGETS = {
  "system.ping": { "stock tRPC": 2, oRPC: 1, FastAPI: 1 },
  "tasks.list": { "stock tRPC": 1.6, oRPC: 1.4, FastAPI: 2 },
  "tasks.create": { "stock tRPC": 1.4 },
  "account.me": { "Better Auth": 5 },
};

// Without uvloop and httptools, uvicorn falls back to half its speed and says nothing.
const withFastapi = (python) =>
  spawnSync(python, ["-c", "import fastapi, uvicorn, uvloop, httptools, asyncpg, jwt"]).status === 0;

async function startPeers(databaseUrl, ours) {
  const JWKS = await (await fetch(`${ours.url}/.well-known/jwks.json`)).text();
  const env = { DATABASE_URL: databaseUrl, JWKS, NODE_ENV: "production" };
  const command = ["python3", "/usr/bin/python3"].find(withFastapi);
  if (!command)
    console.log("FastAPI is left out: Python lacks fastapi, uvicorn, uvloop, httptools, asyncpg or jwt.");
  return {
    "stock tRPC": await start([join(PEERS, "stock-trpc.js")], env),
    oRPC: await start([join(PEERS, "orpc.js")], env),
    FastAPI:
      command &&
      (await start([join(PEERS, "fastapi_app.py")], { ...env, PATH: process.env.PATH }, { command })),
    "Better Auth": await start([join(PEERS, "better-auth.js")], env),
  };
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

function callsOf(servers, readers, writers) {
  const { Mortise: ours, "stock tRPC": stock, oRPC: orpc, FastAPI: fastapi, "Better Auth": better } = servers;
  const inTrpc = ({ result }) => result.data;
  const inOrpc = ({ json }) => json;
  const query = (path, input, restPath) => {
    const rest = (server) => ({ url: `${server.url}/api/v1${restPath}?${new URLSearchParams(input)}` });
    const data = encodeURIComponent(JSON.stringify({ json: input }));
    return {
      Mortise: { url: trpcQuery(ours, path, input), open: inTrpc },
      "Mortise, REST": rest(ours),
      "stock tRPC": { url: trpcQuery(stock, path, input), open: inTrpc },
      oRPC: { url: `${orpc.url}/rpc/${path.replace(".", "/")}?data=${data}`, open: inOrpc },
      ...(fastapi && { FastAPI: rest(fastapi) }),
    };
  };
  const create = { body: JSON.stringify(NEW_TASK), callers: writers };
  const written = ({ id, createdAt, updatedAt, ...task }) => task;
  const hasUser = ({ id, email }) => Boolean(id && email);
  const calls = {
    "system.ping": () => query("system.ping", { echo: "hello" }, "/system/ping"),
    "tasks.list": () => query("tasks.list", { limit: 20 }, "/tasks"),
    "account.me": async () => ({
      Mortise: { url: trpcQuery(ours, "account.me"), open: (reply) => hasUser(inTrpc(reply)) },
      "Mortise, REST": { url: `${ours.url}/api/v1/account`, open: hasUser },
      "Better Auth": {
        url: `${better.url}/api/auth/get-session`,
        callers: await betterAuthCallers(better),
        open: ({ user }) => hasUser(user),
      },
    }),
    "tasks.create": () => ({
      Mortise: { ...create, url: trpcQuery(ours, "tasks.create"), open: (reply) => written(inTrpc(reply)) },
      "Mortise, REST": { ...create, url: `${ours.url}/api/v1/tasks`, open: written },
      "stock tRPC": {
        ...create,
        url: trpcQuery(stock, "tasks.create"),
        open: (reply) => written(inTrpc(reply)),
      },
      oRPC: {
        ...create,
        url: `${orpc.url}/rpc/tasks/create`,
        body: JSON.stringify({ json: NEW_TASK }),
        open: (reply) => written(inOrpc(reply)),
      },
    }),
  };
  return async (name) =>
    Object.fromEntries(
      Object.entries(await calls[name]()).map(([by, call]) => [by, { callers: readers, ...call }]),
    );
}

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

installPeers(PEERS);
const cluster = await startPostgres({ fsync: true });
try {
  const readers = await addUsers(cluster.url, USERS, TASKS_EACH);
  const writers = await addUsers(cluster.url, USERS, 0);
  const ours = await start(MORTISE, settingsFor(cluster.url));
  const servers = { Mortise: ours, ...(await startPeers(cluster.url, ours)) };
  const callsFor = callsOf(servers, readers, writers);
  console.log(`Medians of 5 interleaved rounds of 3 s, ${CONNECTIONS} connections, ${USERS} users in turn`);

  const named = process.argv.slice(2);
  for (const name of named.length > 0 ? named : ["system.ping", "tasks.list", "account.me", "tasks.create"]) {
    const calls = await callsFor(name);
    await checkRepliesEqual(calls);
    const table = await interleaved(calls);
    for (const [by, row] of Object.entries(table)) {
      const ratio = table.Mortise["a second"] / row["a second"];
      const least = TARGETS[name][by];
      row.MB = await (servers[by] ?? ours).megabytes();
      row["Mortise / this"] = Number(ratio.toFixed(2));
      if (least) row.target = `at least ${least}: ${ratio >= least ? "met" : "missed"}`;
      if (by === "Mortise, REST") row.target = `at most 1.1: ${ratio <= 1.1 ? "met" : "missed"}`;
    }
    console.log(name);
    console.table(table);
  }
} finally {
  await cleanUp();
  cluster.remove();
}
