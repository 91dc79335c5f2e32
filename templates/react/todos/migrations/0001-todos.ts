import { type Kysely, sql } from "kysely";
import { isolateByOrganization } from "mortise/server";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table todos (
      id uuid primary key default gen_random_uuid(),
      "organizationId" uuid not null references mortise_organizations on delete cascade,
      title text not null,
      done boolean not null default false,
      "createdAt" timestamptz(3) not null default now()
    )`.execute(db);
  await sql`create index on todos ("organizationId", "createdAt", id)`.execute(db);
  // From here on the database shows each organization its own rows only.
  await isolateByOrganization(db, "todos");
}

export async function down(db: Kysely<unknown>): Promise<void> {
  await sql`drop table todos`.execute(db);
}
