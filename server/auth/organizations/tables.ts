import { type Generated, type Kysely, sql } from "kysely";
import type { MemberRole } from "../../../shared/api/organizations.js";
import type { Migrations } from "../../platform/db/migrate.js";

/** The tables that a module which requires `organizations` may read and reference. */
export interface OrganizationTables {
  mortise_organizations: {
    id: Generated<string>;
    name: string;
    createdAt: Generated<Date>;
    updatedAt: Generated<Date>;
  };
  mortise_members: { organizationId: string; userId: string; role: MemberRole; createdAt: Generated<Date> };
}

export interface InvitationRow {
  id: string;
  organizationId: string;
  email: string;
  role: MemberRole;
  invitedBy: string;
  /** The SHA-256 of the link's token. Null until the mail leaves. */
  secretHash: string | null;
  createdAt: Date;
  expiresAt: Date;
}

export interface InvitationTables {
  mortise_invitations: InvitationRow;
}

async function runAll(db: Kysely<unknown>, statements: readonly string[]): Promise<void> {
  for (const statement of statements) await sql.raw(statement).execute(db);
}

export const organizationMigrations: Migrations = {
  "0001_organizations": {
    up: (db) =>
      runAll(db, [
        `create table mortise_organizations (
          id uuid primary key default gen_random_uuid(),
          name text not null check (char_length(name) between 1 and 100),
          "createdAt" timestamptz(3) not null default now(),
          "updatedAt" timestamptz(3) not null default now()
        )`,
        `create table mortise_members (
          "organizationId" uuid references mortise_organizations on delete cascade,
          "userId" uuid references users on delete cascade,
          role text not null check (role in ('member', 'admin', 'owner')),
          "createdAt" timestamptz(3) not null default now(),
          primary key ("organizationId", "userId")
        )`,
        `create index on mortise_members ("userId")`,
        // An invitation ends with the membership of whoever sent it, and so does a key that is bound.
        `create table mortise_invitations (
          id uuid primary key,
          "organizationId" uuid not null,
          email text not null,
          role text not null check (role in ('member', 'admin', 'owner')),
          "invitedBy" uuid not null,
          "secretHash" text unique,
          "createdAt" timestamptz(3) not null,
          "expiresAt" timestamptz(3) not null,
          unique ("organizationId", email),
          foreign key ("organizationId", "invitedBy") references mortise_members on delete cascade
        )`,
        `alter table auth_api_keys add constraint auth_api_keys_member
          foreign key ("organizationId", "userId") references mortise_members on delete cascade`,
        `alter table mortise_uploads add constraint mortise_uploads_organization
          foreign key ("organizationId") references mortise_organizations on delete cascade`,
      ]),
    down: (db) =>
      runAll(db, [
        // Their keys and uploads go with them.
        "delete from mortise_organizations",
        "alter table auth_api_keys drop constraint auth_api_keys_member",
        "alter table mortise_uploads drop constraint mortise_uploads_organization",
        "drop table mortise_invitations, mortise_members, mortise_organizations",
      ]),
  },
};
