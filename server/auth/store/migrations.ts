import { sql } from "kysely";
import type { Migrations } from "../../platform/db/migrate.js";
import { keepUsernameKeys } from "./username-key.js";

export const authMigrations: Migrations = {
  "0001_accounts": {
    async up(db) {
      await sql`
        create table users (
          id uuid primary key default gen_random_uuid(),
          email text not null constraint users_email_key unique
            check (char_length(email) <= 254 and email = lower(email collate "C")),
          name text check (char_length(name) between 1 and 200),
          username text check (char_length(username) between 1 and 64 and strpos(username, '@') = 0),
          "usernameKey" text constraint users_username_key unique,
          role text not null,
          active boolean not null default true,
          "emailVerifiedAt" timestamptz(3),
          "lastSeenAt" timestamptz(3),
          "createdAt" timestamptz(3) not null default now(),
          "updatedAt" timestamptz(3) not null default now(),
          check ((username is null) = ("usernameKey" is null))
        )`.execute(db);
      await sql`
        create table auth_passwords (
          "userId" uuid primary key references users on delete cascade,
          hash text not null
        )`.execute(db);
      await sql`
        create table auth_sessions (
          id uuid primary key default gen_random_uuid(),
          "secretHash" text not null unique,
          "userId" uuid not null references users on delete cascade,
          kind text not null check (kind in ('cookie', 'token')),
          generation integer not null default 0,
          "refreshHash" text,
          "refreshedAt" timestamptz(3),
          scopes text[],
          "userAgent" text,
          ip text,
          "lastUsedAt" timestamptz(3) not null default now(),
          "createdAt" timestamptz(3) not null default now(),
          "expiresAt" timestamptz(3) not null
        )`.execute(db);
      await sql`create index on auth_sessions ("userId")`.execute(db);
      await sql`
        create table auth_api_keys (
          id uuid primary key,
          "userId" uuid not null references users on delete cascade,
          "keyHash" text not null unique,
          prefix text not null,
          name text not null check (char_length(name) between 1 and 100),
          scopes text[] not null,
          "createdAt" timestamptz(3) not null,
          "lastUsedAt" timestamptz(3),
          "expiresAt" timestamptz(3)
        )`.execute(db);
      await sql`create index on auth_api_keys ("userId")`.execute(db);
      await sql`
        create table auth_second_factors (
          "userId" uuid primary key references users on delete cascade,
          secret text not null,
          "lastStep" integer not null default 0,
          "confirmedAt" timestamptz(3)
        )`.execute(db);
      await sql`
        create table auth_recovery_codes (
          "userId" uuid references auth_second_factors on delete cascade,
          "codeHash" text,
          primary key ("userId", "codeHash")
        )`.execute(db);
      await sql`
        create table auth_known_addresses (
          "userId" uuid references users on delete cascade,
          address text,
          "lastUsedAt" timestamptz(3) not null,
          primary key ("userId", address)
        )`.execute(db);
      await sql`
        create table auth_signing_keys (
          kid text primary key,
          "publicKey" jsonb not null,
          "privateKey" text not null,
          "createdAt" timestamptz(3) not null default now(),
          "retiredAt" timestamptz(3)
        )`.execute(db);
      // One key signs at a time, also when instances start together on an empty database.
      await sql`create unique index auth_signing_keys_current on auth_signing_keys ((true)) where "retiredAt" is null`.execute(
        db,
      );
    },
  },
  "0002_profiles_and_claims": {
    async up(db) {
      await sql`alter table users add mortise_profile jsonb not null default '{}'`.execute(db);
      await sql`alter table auth_sessions add "pairUnused" boolean not null default false`.execute(db);
      await sql`
        create table mortise_unclaimed_users (
          "userId" uuid primary key references users on delete cascade
        )`.execute(db);
    },
  },
  "0003_username_key": { up: keepUsernameKeys },
  "0004_key_organization": {
    up: (db) => sql`alter table auth_api_keys add "organizationId" uuid`.execute(db),
  },
  "0005_email_codes_and_passkeys": {
    async up(db) {
      await sql`
        create table mortise_email_codes (
          email text primary key,
          "codeHash" text not null,
          tries integer not null,
          "expiresAt" timestamptz(3) not null
        )`.execute(db);
      // The counter has 32 bits and no sign, which an integer cannot hold and a double holds exactly.
      await sql`
        create table mortise_passkeys (
          id uuid primary key default gen_random_uuid(),
          "userId" uuid not null references users on delete cascade,
          name text not null,
          "credentialId" text not null unique,
          "publicKey" text not null,
          counter double precision not null,
          "createdAt" timestamptz(3) not null,
          "lastUsedAt" timestamptz(3)
        )`.execute(db);
      await sql`create index on mortise_passkeys ("userId")`.execute(db);
      await sql`
        create table mortise_passkey_challenges (
          "challengeHash" text primary key,
          "userId" uuid references users on delete cascade,
          "expiresAt" timestamptz(3) not null
        )`.execute(db);
      await sql`create index on mortise_passkey_challenges ("userId")`.execute(db);
    },
  },
};
