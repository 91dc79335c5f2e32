// A signed-in list with ten times the rows, users and connections.
import { startPostgres } from "../support/postgres.js";
import { cleanUp, MORTISE, start } from "./harness.js";
import { CONNECTIONS, interleaved, trpcQuery } from "./load.js";
import { addUsers, settingsFor } from "./population.js";

const clusters = [];

async function served(users, tasksEach) {
  const cluster = await startPostgres({ fsync: true });
  clusters.push(cluster);
  const callers = await addUsers(cluster.url, users, tasksEach);
  const server = await start(MORTISE, settingsFor(cluster.url));
  return { url: trpcQuery(server, "tasks.list", { limit: 20 }), callers };
}

try {
  const table = await interleaved({
    "100 users of 100 rows": await served(100, 100),
    "10 times the rows each": await served(100, 1000),
    "10 times the users": await served(1000, 100),
    "10 times the connections": { ...(await served(100, 100)), connections: 10 * CONNECTIONS },
  });
  const [first] = Object.values(table);
  for (const row of Object.values(table))
    row.ratio = Number((row["a second"] / first["a second"]).toFixed(2));
  console.log(
    `tasks.list with its total: medians of 5 interleaved rounds of 3 s, from ${CONNECTIONS} connections`,
  );
  console.table(table);
} finally {
  await cleanUp();
  for (const cluster of clusters) cluster.remove();
}
