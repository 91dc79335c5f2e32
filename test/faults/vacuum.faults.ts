import { PGlite } from "@electric-sql/pglite";
import { pino } from "pino";
import { it, onTestFinished } from "vitest";
import { keepVacuumed } from "../../server/platform/db/vacuum.js";
import { eventually } from "./support/servers.js";

it("the embedded database reuses the room of dead rows, and leaves quiet tables alone", async () => {
  const database = await PGlite.create();
  onTestFinished(() => database.close());
  await database.exec(`
    create table "Busy Table" as select generate_series(1, 5000);
    create table quiet as select 1;
    delete from "Busy Table"`);
  const connection = { query: (sql: string) => database.query(sql), release() {} };
  onTestFinished(keepVacuumed(async () => connection, pino(), 50));

  const tables = async () =>
    (
      await database.query(
        "select relname, pg_relation_size(relid) > 0 as filled, analyze_count > 0 as analysed from pg_stat_user_tables order by 1",
      )
    ).rows;
  await eventually(tables).toEqual([
    { relname: "Busy Table", filled: false, analysed: true },
    { relname: "quiet", filled: true, analysed: false },
  ]);
});
