import { type ColumnType, type Kysely, sql } from "kysely";
import type { Migrations } from "../../platform/db/migrate.js";

export type AuditDetails = Record<string, string | number | boolean | null | readonly string[]>;

export interface AuditTables {
  mortise_audit: {
    id: string;
    createdAt: Date;
    action: string;
    /** Who did it. */
    actorId: string | null;
    credential: string | null;
    /** Whose account it concerns. */
    userId: string | null;
    /** The organization that it happened in. */
    organizationId: string | null;
    ip: string | null;
    requestId: string;
    details: ColumnType<AuditDetails, string, never>;
  };
}

export type AuditDb = Kysely<AuditTables>;

export const auditMigrations: Migrations = {
  "0001_audit": {
    async up(db) {
      // No foreign keys, so entries outlive their users. Unlike jsonb, json holds any text, NUL too.
      await sql`
        create table mortise_audit (
          id uuid primary key,
          "createdAt" timestamptz(3) not null,
          action text not null,
          "actorId" uuid,
          credential text,
          "userId" uuid,
          ip text,
          "requestId" text not null,
          details json not null
        )`.execute(db);
      await sql`create index on mortise_audit ("createdAt", id)`.execute(db);
      await sql`create index on mortise_audit (action, "createdAt", id)`.execute(db);
      await sql`create index on mortise_audit ("actorId", "createdAt")`.execute(db);
      await sql`create index on mortise_audit ("userId", "createdAt")`.execute(db);
    },
  },
  "0002_organization": {
    async up(db) {
      await sql`alter table mortise_audit add "organizationId" uuid`.execute(db);
      await sql`
        create index on mortise_audit ("organizationId", "createdAt", id) where "organizationId" is not null`.execute(
        db,
      );
    },
  },
};
