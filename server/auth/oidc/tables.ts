import { type Generated, type Kysely, sql } from "kysely";
import type { Migrations } from "../../platform/db/migrate.js";
import type { AuthDb } from "../store/tables.js";

/** Who a provider says that someone is. */
export interface Profile {
  issuer: string;
  subject: string;
  email: string | null;
  emailVerified: boolean;
  name: string | null;
}

export interface OidcTables {
  auth_identities: {
    id: Generated<string>;
    userId: string;
    provider: string;
    issuer: string;
    subject: string;
    /** As it was when linked, to tell identities apart by. It never finds an account. */
    email: string | null;
    /** Whether the provider vouched for that address. */
    emailVerified: Generated<boolean>;
    createdAt: Generated<Date>;
  };
  /** A sign-in under way. It has a state until the provider answers, and a ticket and a profile after. */
  auth_outside_flows: {
    verifierHash: string;
    stateHash: string | null;
    ticketHash: string | null;
    provider: string;
    returnTo: string;
    profile: Profile | null;
    expiresAt: Date;
  };
}

/** The same handle, with this feature's tables. */
export function oidcDb(db: AuthDb): Kysely<OidcTables> {
  return db as unknown as Kysely<OidcTables>;
}

export const oidcMigrations: Migrations = {
  "0001_identities": {
    async up(db) {
      await sql`
        create table auth_identities (
          id uuid primary key default gen_random_uuid(),
          "userId" uuid not null references users on delete cascade,
          provider text not null,
          issuer text not null,
          subject text not null,
          email text,
          "createdAt" timestamptz(3) not null default now(),
          unique (issuer, subject)
        )`.execute(db);
      await sql`create index on auth_identities ("userId")`.execute(db);
      await sql`
        create table auth_outside_flows (
          "verifierHash" text primary key,
          "stateHash" text unique,
          "ticketHash" text,
          provider text not null,
          "returnTo" text not null,
          profile jsonb,
          "expiresAt" timestamptz(3) not null
        )`.execute(db);
    },
  },
  "0002_verified_identities": {
    up: (db) =>
      sql`alter table auth_identities add "emailVerified" boolean not null default false`.execute(db),
  },
};
