import { sql } from "kysely";
import type { Migrations } from "../../platform/db/migrate.js";

export interface IdempotencyTables {
  mortise_idempotency: {
    userId: string;
    /** A digest of the procedure's path and the key. */
    key: string;
    /** An HMAC of the input, which may hold a password. */
    fingerprint: string;
    /** Encrypted. */
    reply: string;
    expiresAt: Date;
  };
}

export const idempotencyMigrations: Migrations = {
  "0001_idempotency": {
    async up(db) {
      // No reference to users: the call that deletes an account stores its reply after the row is gone.
      await sql`
        create table mortise_idempotency (
          "userId" uuid not null,
          key text not null,
          fingerprint text not null,
          reply text not null,
          "expiresAt" timestamptz(3) not null,
          primary key ("userId", key)
        )`.execute(db);
      await sql`create index on mortise_idempotency ("expiresAt")`.execute(db);
    },
    down: (db) => db.schema.dropTable("mortise_idempotency").execute(),
  },
};
