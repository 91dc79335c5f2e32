// Ten minutes of reads and writes, with the server's memory after each minute.
import { startPostgres } from "../support/postgres.js";
import { cleanUp, MORTISE, start } from "./harness.js";
import { load, trpcQuery } from "./load.js";
import { addUsers, settingsFor } from "./population.js";

const MINUTES = 10;

const cluster = await startPostgres({ fsync: true });
try {
  const readers = await addUsers(cluster.url, 100, 100);
  const writers = await addUsers(cluster.url, 100, 0);
  const server = await start(MORTISE, settingsFor(cluster.url));
  const list = { url: trpcQuery(server, "tasks.list", { limit: 20 }), callers: readers };
  const create = {
    url: `${server.url}/api/v1/tasks`,
    body: '{"title":"Water the plants"}',
    callers: writers,
  };
  const table = {};
  for (let minute = 1; minute <= MINUTES; minute++) {
    table[`minute ${minute}`] = {
      "lists a second": Math.round((await load(list, 40)).rate),
      "creates a second": Math.round((await load(create, 20)).rate),
      MB: await server.megabytes(),
    };
  }
  console.table(table);
} finally {
  await cleanUp();
  cluster.remove();
}
