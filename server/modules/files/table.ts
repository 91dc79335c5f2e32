import { type ColumnType, type Generated, sql } from "kysely";
import type { Migrations } from "../../index.js";

export interface FileTables {
  files: {
    id: string;
    ownerId: string;
    name: string;
    type: string;
    size: ColumnType<string, number, never>;
    sha256: string;
    description: string | null;
    createdAt: Generated<Date>;
  };
}

export const migrations: Migrations = {
  "0001_files": {
    async up(db) {
      await sql`
        create table files (
          id uuid primary key references mortise_uploads on delete cascade,
          "ownerId" uuid not null references users on delete cascade,
          name text not null check (char_length(name) between 1 and 255),
          type text not null,
          size bigint not null check (size >= 0),
          sha256 text not null,
          description text check (char_length(description) <= 500),
          "createdAt" timestamptz(3) not null default now()
        )`.execute(db);
      await sql`create index on files ("ownerId", "createdAt", id)`.execute(db);
    },
    async down(db) {
      await sql`delete from mortise_uploads where id in (select id from files)`.execute(db);
      await db.schema.dropTable("files").execute();
    },
  },
};
