// Requests a second beside stock tRPC on one PostgreSQL, and what a restart costs on the embedded database.
import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { createClient } from "mortise/client";
import { freePort, startPostgres } from "../support/postgres.js";

const ROUNDS = 5;
const SECONDS = 3;
const CONNECTIONS = 32;
const MORTISE = [join(import.meta.dirname, "../../dist/server/cli/main.js"), "serve"];

const exec = promisify(execFile);
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const scratch = mkdtempSync(join(tmpdir(), "mortise-bench-"));
const running = new Set();

async function start(args, env) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const began = performance.now();
  const child = spawn(process.execPath, args, {
    cwd: scratch,
    env: { ...env, PORT: port },
    stdio: ["ignore", "ignore", "inherit"],
  });
  const exited = once(child, "exit");
  const server = {
    url,
    megabytes: async () =>
      Math.round(Number((await exec("ps", ["-o", "rss=", "-p", child.pid])).stdout) / 1024),
    async stop() {
      running.delete(server);
      child.kill();
      await exited;
    },
  };
  running.add(server);
  while (!(await fetch(`${url}/readyz`).catch(() => undefined))) {
    assert(child.exitCode === null && performance.now() - began < 60_000, "The server did not start.");
    await sleep(25);
  }
  return Object.assign(server, { seconds: (performance.now() - began) / 1000 });
}

async function load(url, authorization, seconds) {
  const args = ["-t1", `-c${CONNECTIONS}`, `-d${seconds}s`, "-H", `authorization: ${authorization}`, url];
  const { stdout } = await exec("wrk", args).catch((error) => {
    throw error.code === "ENOENT"
      ? new Error("The benchmark needs wrk (Debian: apt-get install wrk).")
      : error;
  });
  assert.doesNotMatch(stdout, /Non-2xx|Socket errors/);
  return Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)[1]);
}

async function signUpWithTasks(url) {
  const client = createClient({ url });
  const [email, password] = ["bench@example.com", "a long enough passphrase"];
  await client.auth.register.mutate({ email, password });
  const { accessToken } = await client.auth.token.mutate({ identifier: email, password });
  for (let n = 0; n < 100; n++)
    await client.tasks.create.mutate({ title: `Task ${n}`, description: "Something to do" });
  return `Bearer ${accessToken}`;
}

async function compareThroughput(databaseUrl) {
  const ours = await start(MORTISE, { DATABASE_URL: databaseUrl, DATA_DIR: "postgres" });
  const authorization = await signUpWithTasks(ours.url);
  const JWKS = await (await fetch(`${ours.url}/.well-known/jwks.json`)).text();
  const stock = await start([join(import.meta.dirname, "peers/stock-trpc.js")], {
    DATABASE_URL: databaseUrl,
    JWKS,
    NODE_ENV: "production",
  });

  const table = {};
  for (const [name, input] of [
    ["system.ping", { echo: "hello" }],
    ["tasks.list", { limit: 20 }],
  ]) {
    const path = `/trpc/${name}?input=${encodeURIComponent(JSON.stringify(input))}`;
    const urls = [stock.url + path, ours.url + path];
    const [peerReply, rpcReply] = await Promise.all(
      urls.map(async (url) => (await fetch(url, { headers: { authorization } })).json()),
    );
    assert.deepEqual(rpcReply, peerReply);

    const rates = urls.map(() => []);
    for (const url of urls) await load(url, authorization, SECONDS);
    for (let round = 0; round < ROUNDS; round++) {
      for (const [index, url] of urls.entries()) rates[index].push(await load(url, authorization, SECONDS));
    }
    const shown = (values) =>
      `${Math.round(median(values))} (${Math.round(Math.min(...values))} to ${Math.round(Math.max(...values))})`;
    const [peer, rpc] = rates;
    table[name] = {
      "stock tRPC": shown(peer),
      RPC: shown(rpc),
      "RPC / stock": (median(rpc) / median(peer)).toFixed(2),
    };
  }
  console.log(
    `Requests a second: median (and range) of ${ROUNDS} interleaved rounds, ${CONNECTIONS} connections`,
  );
  console.table(table);
  console.log(
    `Memory after the load: Mortise ${await ours.megabytes()} MB, stock tRPC ${await stock.megabytes()} MB`,
  );
  await Promise.all([ours.stop(), stock.stop()]);
}

async function measureRestart() {
  await (await start(MORTISE, { DATA_DIR: "embedded" })).stop();
  const pglite = `import { PGlite } from "${import.meta.resolve("@electric-sql/pglite")}";
    import { createServer } from "node:http";
    const db = await PGlite.create("embedded/db");
    process.on("SIGTERM", () => db.close().then(() => process.exit()));
    createServer((_, reply) => reply.end()).listen(process.env.PORT, "127.0.0.1");`;
  const table = {};
  for (const [name, args] of [
    ["Mortise", MORTISE],
    ["PGlite alone", ["--input-type=module", "-e", pglite]],
  ]) {
    const runs = [];
    for (let round = 0; round < 3; round++) {
      const server = await start(args, { DATA_DIR: "embedded" });
      runs.push([server.seconds, await server.megabytes()]);
      await server.stop();
    }
    table[name] = {
      seconds: median(runs.map(([seconds]) => seconds)).toFixed(1),
      MB: median(runs.map(([, size]) => size)),
    };
  }
  console.log("A restart on the embedded database, until it answers: median of 3");
  console.table(table);
}

const cluster = await startPostgres({ fsync: true });
try {
  await compareThroughput(cluster.url);
  await measureRestart();
} finally {
  await Promise.all([...running].map((server) => server.stop()));
  cluster.remove();
  rmSync(scratch, { recursive: true });
}
