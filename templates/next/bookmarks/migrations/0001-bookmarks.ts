import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table bookmarks (
      id uuid primary key,
      "ownerId" uuid not null references users on delete cascade,
      url text not null,
      title text not null,
      "createdAt" timestamptz(3) not null default now()
    )`.execute(db);
  await sql`create index on bookmarks ("ownerId", "createdAt", id)`.execute(db);
}

export async function down(db: Kysely<unknown>): Promise<void> {
  await sql`drop table bookmarks`.execute(db);
}
