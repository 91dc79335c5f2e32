import { type Kysely, sql } from "kysely";
import type { Migrations } from "../../platform/db/migrate.js";

export interface LimitTables {
  mortise_rate_limits: {
    /** A digest of the limit's name and its subject. */
    key: string;
    count: number;
    resetsAt: Date;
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
};
