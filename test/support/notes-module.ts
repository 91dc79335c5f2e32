import { type Generated, sql } from "kysely";
import { defineModule, tables } from "mortise/server";

/** A table to write to, for tests of the core. */
export const notes = defineModule({
  name: "notes",
  tables: tables<{ notes: { id: Generated<number>; text: string } }>(),
  migrations: {
    "0001": {
      up: (db) => sql`create table notes (id serial primary key, text text not null unique)`.execute(db),
    },
  },
});
