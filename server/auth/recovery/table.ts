import { sql } from "kysely";
import type { Migrations } from "../../platform/db/migrate.js";

/** Also the last part of the link's path. */
export type LinkKind = "reset-password" | "verify-email" | "confirm-email" | "accept-invitation";

export interface Link {
  id: string;
  kind: LinkKind;
  /** The account that it acts on or, for an invitation, the admin who sent it. */
  userId: string;
  /** Where it is sent. */
  email: string;
  /** The role that an invitation gives. */
  role: string | null;
  /** A digest of what must not have changed about the user when the link is used. */
  stamp: string;
  /** Null until the mail is sent. */
  secretHash: string | null;
  expiresAt: Date;
}

export interface RecoveryTables {
  auth_links: Link;
}

export const recoveryMigrations: Migrations = {
  "0001_links": {
    async up(db) {
      await sql`
        create table auth_links (
          id uuid primary key,
          kind text not null,
          "userId" uuid not null references users on delete cascade,
          email text not null,
          role text check ((role is not null) = (kind = 'accept-invitation')),
          stamp text not null,
          "secretHash" text unique,
          "expiresAt" timestamptz(3) not null
        )`.execute(db);
      await sql`create index on auth_links ("userId")`.execute(db);
      await sql`create index on auth_links (email)`.execute(db);
    },
  },
};
