import { type Kysely, sql } from "kysely";
import type { Migrations } from "../../platform/db/migrate.js";

export interface LimitTables {
  mortise_rate_limits: {
    /** A digest of the limit's name and its subject. */
    key: string;
    count: number;
    resetsAt: Date;
    /** Counters of one group can be cleared together, whatever their subjects. */
    group: string | null;
  };
}

export type LimitsDb = Kysely<LimitTables>;

export const limitMigrations: Migrations = {
  "0001_rate_limits": {
    async up(db) {
      await sql`
        create table mortise_rate_limits (
          key text primary key,
          count integer not null check (count >= 0),
          "resetsAt" timestamptz(3) not null
        )`.execute(db);
    },
  },
  "0002_groups": {
    async up(db) {
      await sql`alter table mortise_rate_limits add "group" text`.execute(db);
      await sql`create index on mortise_rate_limits ("group") where "group" is not null`.execute(db);
    },
  },
};
