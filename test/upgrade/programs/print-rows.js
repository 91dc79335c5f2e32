// Prints every row of an app's database, by table. It takes the app's file, and the default is the bundled app.
import { sql } from "kysely";
import { createBundledApp } from "mortise/modules";

const [, , file] = process.argv;
const app = file ? (await import(`./${file}`)).default : createBundledApp();
const opened = await app.open({ settings: { logLevel: "silent" } });
const { db } = opened;
const tables = await sql`select tablename from pg_tables where schemaname = current_schema()`.execute(db);
const found = {};
for (const { tablename } of tables.rows) {
  // As text, so that JSON rounds no number.
  const { rows } = await sql`
    select (select jsonb_object_agg(key, value) from jsonb_each_text(to_jsonb(t))) as cells
    from ${sql.id(tablename)} t`.execute(db);
  found[tablename] = rows.map(({ cells }) => cells);
}
await opened.close();
console.log(JSON.stringify(found));
