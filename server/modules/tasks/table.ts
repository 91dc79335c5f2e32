import { type Selectable, sql } from "kysely";
import type { Migrations, Timestamps } from "../../index.js";

interface TasksTable extends Timestamps {
  id: string;
  ownerId: string;
  title: string;
  description: string | null;
  status: "todo" | "doing" | "done";
}

export interface TaskTables {
  tasks: TasksTable;
}

export type Task = Selectable<TasksTable>;

export const migrations: Migrations = {
  "0001_tasks": {
    async up(db) {
      // The collation sorts titles as people do, and alike on every database.
      await sql`
        create table tasks (
          id uuid primary key,
          "ownerId" uuid not null references users on delete cascade,
          title text collate "und-x-icu" not null check (char_length(title) between 1 and 120),
          description text check (char_length(description) <= 500),
          status text not null check (status in ('todo', 'doing', 'done')),
          "createdAt" timestamptz(3) not null default now(),
          "updatedAt" timestamptz(3) not null default now()
        )`.execute(db);
      await sql`create index on tasks ("ownerId", "createdAt", id)`.execute(db);
      await sql`create index on tasks ("ownerId", "updatedAt", id)`.execute(db);
      await sql`create index on tasks ("ownerId", title, id)`.execute(db);
    },
    down: (db) => db.schema.dropTable("tasks").execute(),
  },
};
