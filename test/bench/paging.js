// What a cursor page without its total costs as a table grows, through the server on PostgreSQL.
import assert from "node:assert/strict";
import { createBundledApp } from "mortise/modules";
import { createTestApp } from "mortise/testing";
import pg from "pg";
import { startPostgres } from "../support/postgres.js";

const SIZES = [1000, 10_000, 1_000_000];
const ROUNDS = 7;
const CALLS = 100;
const TARGET = 2;

// Each list's rows, one a second. $1 is their owner and $2 their number.
const ROWS = {
  tasks: `
    insert into tasks (id, "ownerId", title, description, status, "createdAt")
    select gen_random_uuid(), $1, 'Task ' || n, 'Something to do', 'todo', now() - n * interval '1 second'
    from generate_series(1, $2) as n`,
  posts: `
    insert into posts (id, "authorId", title, slug, content, excerpt, "hasOwnExcerpt", words, status, "createdAt")
    select gen_random_uuid(), $1, 'Post ' || n, 'post-' || n, 'Some words', 'Some words', false, 'some word',
      'published', now() - n * interval '1 second'
    from generate_series(1, $2) as n`,
};

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Building the indexes after the rows gives the same ones, in a fraction of the time. */
async function fill(databaseUrl, table, ownerId, size) {
  const db = new pg.Client(databaseUrl);
  await db.connect();
  const { rows: indexes } = await db.query(
    "select indexname, indexdef from pg_indexes where tablename = $1 and indexdef not like 'CREATE UNIQUE%'",
    [table],
  );
  await db.query("set session_replication_role = replica; set maintenance_work_mem = '256MB'");
  for (const { indexname } of indexes) await db.query(`drop index "${indexname}"`);
  await db.query(ROWS[table], [ownerId, size]);
  for (const { indexdef } of indexes) await db.query(indexdef);
  await db.query(`vacuum analyze ${table}`);
  await db.end();
}

/** For each list, the address of the page in its middle. */
async function middlePages(server, size) {
  const { user, client, headers } = await server.signIn();
  const pages = {};
  const prepare = async (table) => {
    await fill(server.settings.databaseUrl.reveal(), table, user.id, size);
    const { nextCursor, total } = await client[table].list.query({ offset: size / 2 - 1, limit: 1 });
    assert.equal(total, size);
    const input = { cursor: nextCursor, withTotal: false, limit: 20 };
    const { items } = await client[table].list.query(input);
    assert.deepEqual([items.length, items[0].title.split(" ")[1]], [20, String(size / 2 + 1)]);
    pages[table] = {
      url: `${server.url}/trpc/${table}.list?input=${encodeURIComponent(JSON.stringify(input))}`,
      headers,
    };
  };
  await Promise.all(Object.keys(ROWS).map(prepare));
  return pages;
}

async function millisecondsFor({ url, headers }) {
  const times = [];
  for (let call = 0; call < CALLS; call++) {
    const began = performance.now();
    const reply = await fetch(url, { headers });
    await reply.arrayBuffer();
    times.push(performance.now() - began);
    assert.equal(reply.status, 200);
  }
  return median(times);
}

const cluster = await startPostgres();
process.env.TEST_DATABASE_URL = cluster.url;
const servers = [];
try {
  const pages = [];
  for (const size of SIZES) {
    const env = { LOG_LEVEL: "warn" };
    servers.push(await createTestApp(createBundledApp({ modules: Object.keys(ROWS) }), { env }));
    pages.push(await middlePages(servers.at(-1), size));
  }

  const table = {};
  for (const list of Object.keys(ROWS)) {
    const times = SIZES.map(() => []);
    // The first round warms up.
    for (let round = 0; round <= ROUNDS; round++) {
      for (const [index, each] of pages.entries()) times[index].push(await millisecondsFor(each[list]));
    }
    const medians = times.map((values) => median(values.slice(1)));
    const ratio = medians.at(-1) / medians[0];
    table[`${list}.list`] = {
      ...Object.fromEntries(
        SIZES.map((size, index) => [`${size.toLocaleString("en")} rows`, medians[index].toFixed(2)]),
      ),
      "most / fewest": ratio.toFixed(2),
      [`at most ${TARGET}`]: ratio <= TARGET ? "met" : "missed",
    };
  }
  console.log(
    `Milliseconds for 20 rows from the middle: median of ${ROUNDS} interleaved rounds of ${CALLS} calls`,
  );
  console.table(table);
} finally {
  await Promise.all(servers.map((server) => server.close()));
  cluster.remove();
}
