// Requests a second beside the latest release, on copies of one database that the release has filled.
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import pg from "pg";
import { startPostgres } from "../support/postgres.js";
import "../upgrade/build-releases.js";
import { RELEASES } from "../upgrade/releases.js";
import { cleanUp, MORTISE, start } from "./harness.js";
import { interleaved, trpcQuery } from "./load.js";

const CALLS = { "system.ping": { echo: "hello" }, "tasks.list": { limit: 20 } };

const { name, root } = RELEASES.at(-1);
const ofRelease = (file) => import(pathToFileURL(join(root, "test/bench", file)).href);
const [released, { addUsers, settingsFor }] = [
  await ofRelease("harness.js"),
  await ofRelease("population.js"),
];

const cluster = await startPostgres({ fsync: true });
try {
  const urlOf = (database) => Object.assign(new URL(cluster.url), { pathname: database }).href;
  const admin = new pg.Client(cluster.url);
  await admin.connect();
  await admin.query("create database released");
  const callers = await addUsers(urlOf("released"), 100, 100);
  await admin.query("create database present template released");
  await admin.end();

  const servers = {
    Present: await start(MORTISE, settingsFor(urlOf("present"))),
    [name]: await start(released.MORTISE, settingsFor(urlOf("released"))),
  };
  for (const [path, input] of Object.entries(CALLS)) {
    const calls = Object.entries(servers).map(([by, server]) => [
      by,
      { url: trpcQuery(server, path, input), callers },
    ]);
    const table = await interleaved(Object.fromEntries(calls));
    table[name]["Present / this"] = Number((table.Present["a second"] / table[name]["a second"]).toFixed(2));
    console.log(path);
    console.table(table);
  }
} finally {
  await cleanUp();
  await released.cleanUp();
  cluster.remove();
}
