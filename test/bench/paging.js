// What a cursor page without its total costs as a table grows, through the server on PostgreSQL.
import assert from "node:assert/strict";
import pg from "pg";
import { startPostgres } from "../support/postgres.js";
import { cleanUp, MORTISE, median, start } from "./harness.js";
import { addUsers, settingsFor } from "./population.js";

const SIZES = [1000, 10_000, 1_000_000];
const ROUNDS = 7;
const CALLS = 100;
const TARGET = 2;

// Each list's rows, one a second. They are the only user's, and $1 is their number.
const ROWS = {
  tasks: `
    insert into tasks (id, "ownerId", title, description, status, "createdAt")
    select gen_random_uuid(), (select id from users), 'Task ' || n, 'Something to do', 'todo', now() - n * interval '1 second'
    from generate_series(1, $1) as n`,
  posts: `
    insert into posts (id, "authorId", title, slug, content, excerpt, "hasOwnExcerpt", words, status, "createdAt")
    select gen_random_uuid(), (select id from users), 'Post ' || n, 'post-' || n, 'Some words', 'Some words', false, 'some word',
      'published', now() - n * interval '1 second'
    from generate_series(1, $1) as n`,
};

/** Building the indexes after the rows gives the same ones, in a fraction of the time. */
async function fill(databaseUrl, table, size) {
  const db = new pg.Client(databaseUrl);
  await db.connect();
  const { rows: indexes } = await db.query(
    "select indexname, indexdef from pg_indexes where tablename = $1 and indexdef not like 'CREATE UNIQUE%'",
    [table],
  );
  await db.query("set session_replication_role = replica; set maintenance_work_mem = '256MB'");
  for (const { indexname } of indexes) await db.query(`drop index "${indexname}"`);
  await db.query(ROWS[table], [size]);
  for (const { indexdef } of indexes) await db.query(indexdef);
  await db.query(`vacuum analyze ${table}`);
  await db.end();
}

/** Serves a new database with `size` rows in each list, and gives the address of each list's middle page. */
async function middlePages(cluster, size) {
  const admin = new pg.Client(cluster.url);
  await admin.connect();
  await admin.query(`create database rows_${size}`);
  await admin.end();
  const databaseUrl = new URL(`/rows_${size}`, cluster.url).href;
  const [headers] = await addUsers(databaseUrl, 1, 0);
  await Promise.all(Object.keys(ROWS).map((table) => fill(databaseUrl, table, size)));

  const server = await start(MORTISE, settingsFor(databaseUrl));
  const pages = {};
  for (const table of Object.keys(ROWS)) {
    const address = (input) =>
      `${server.url}/trpc/${table}.list?input=${encodeURIComponent(JSON.stringify(input))}`;
    const read = async (url) => (await (await fetch(url, { headers })).json()).result.data;
    const { nextCursor, total } = await read(address({ offset: size / 2 - 1, limit: 1 }));
    const url = address({ cursor: nextCursor, withTotal: false, limit: 20 });
    const { items } = await read(url);
    assert.deepEqual([total, items.length, items[0].title.split(" ")[1]], [size, 20, String(size / 2 + 1)]);
    pages[table] = { url, headers };
  }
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
try {
  const pages = [];
  for (const size of SIZES) pages.push(await middlePages(cluster, size));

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
  await cleanUp();
  cluster.remove();
}
