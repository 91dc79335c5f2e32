import { type Generated, type Kysely, type Selectable, sql } from "kysely";
import type { Migrations } from "../../platform/db/migrate.js";

export const PAYLOAD_PURPOSE = "jobs.payload";

interface JobsTable {
  id: string;
  name: string;
  /** JSON, encrypted. Null in the one row that stands for a schedule. */
  payload: string | null;
  /** When it is due. While it runs, when its lease ends, so that a dead process's job falls due again. */
  runAt: Date;
  attempts: Generated<number>;
  /** Names the claim of the worker that runs it. */
  lease: string | null;
  failedAt: Date | null;
  /** Why the latest attempt failed, in the words of the log. */
  error: string | null;
  /** The expression and time zone that a cron job's `runAt` comes from. */
  cron: string | null;
  createdAt: Generated<Date>;
}

export interface JobTables {
  mortise_jobs: JobsTable;
}

export type JobsDb = Kysely<JobTables>;
export type JobRow = Selectable<JobsTable>;

export const jobMigrations: Migrations = {
  "0001_jobs": {
    async up(db) {
      await sql`
        create table mortise_jobs (
          id uuid primary key,
          name text not null,
          payload text,
          "runAt" timestamptz(3) not null,
          attempts integer not null default 0,
          lease uuid,
          "failedAt" timestamptz(3),
          "createdAt" timestamptz(3) not null default now()
        )`.execute(db);
      await sql`create index on mortise_jobs ("runAt", id) where "failedAt" is null`.execute(db);
      await sql`create unique index on mortise_jobs (name) where payload is null`.execute(db);
    },
  },
  "0002_error_and_cron": {
    up: (db) => sql`alter table mortise_jobs add error text, add cron text`.execute(db),
  },
};
