import { type Kysely, sql } from "kysely";
import type { Migrations } from "../../platform/db/migrate.js";

export interface UploadTables {
  /** The files that are kept. */
  mortise_uploads: {
    id: string;
    ownerId: string | null;
    /** The organization that it was kept in, and the only one that reaches it. */
    organizationId: string | null;
    name: string;
    type: string;
    /** A bigint, which comes back as text. */
    size: string;
    sha256: string;
  };
  /** Bytes that may be in storage and are not kept: those still arriving, and those of a deleted file. */
  mortise_loose_uploads: {
    id: string;
    /** Until then its request may keep it. Null once nothing can, and the bytes are to be removed. */
    heldUntil: Date | null;
  };
}

export type UploadsDb = Kysely<UploadTables>;

export const uploadMigrations: Migrations = {
  "0001_uploads": {
    async up(db) {
      await sql`
        create table mortise_uploads (
          id uuid primary key,
          "ownerId" uuid references users on delete cascade,
          name text not null check (char_length(name) between 1 and 255),
          type text not null,
          size bigint not null check (size >= 0),
          sha256 text not null
        )`.execute(db);
      await sql`create index on mortise_uploads ("ownerId")`.execute(db);
      await sql`create table mortise_loose_uploads (id uuid primary key, "heldUntil" timestamptz(3))`.execute(
        db,
      );
      // A trigger, so that a row which goes by a cascade leaves no bytes behind either.
      await sql`
        create function mortise_loosen_uploads() returns trigger language plpgsql as $$
        begin
          insert into mortise_loose_uploads (id) select id from deleted;
          return null;
        end $$`.execute(db);
      await sql`
        create trigger loosen after delete on mortise_uploads referencing old table as deleted
        for each statement execute function mortise_loosen_uploads()`.execute(db);
    },
    async down(db) {
      await sql`drop table mortise_uploads, mortise_loose_uploads`.execute(db);
      await sql`drop function mortise_loosen_uploads`.execute(db);
    },
  },
  "0002_organization": {
    async up(db) {
      await sql`alter table mortise_uploads add "organizationId" uuid`.execute(db);
      await sql`create index on mortise_uploads ("organizationId") where "organizationId" is not null`.execute(
        db,
      );
    },
    down: (db) => sql`alter table mortise_uploads drop "organizationId"`.execute(db),
  },
};
