import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table notes (
      id uuid primary key,
      "ownerId" uuid not null references users on delete cascade,
      text text not null check (char_length(text) between 1 and 280),
      "createdAt" timestamptz(3) not null default now()
    )`.execute(db);
  await sql`create index on notes ("ownerId", "createdAt", id)`.execute(db);
}

export async function down(db: Kysely<unknown>): Promise<void> {
  await sql`drop table notes`.execute(db);
}
