import { sql } from "kysely";
import type { AnyDb } from "./database.js";

/** Runs the deferred checks that a commit would. A table cannot be altered while some of its own are waiting. */
export async function checkDeferredConstraints(db: AnyDb): Promise<void> {
  // By name, since `all` would also hold for the constraints that later migrations make.
  const { rows } = await sql<Record<"immediate" | "deferred", string | null>>`
    select string_agg(name, ', ') as immediate, string_agg(name, ', ') filter (where deferred) as deferred from (
      select format('%s.%I', connamespace::regnamespace, conname) as name,
        bool_or(condeferred) as deferred
      from pg_constraint
      where has_schema_privilege(connamespace, 'usage') and not pg_is_other_temp_schema(connamespace)
      group by connamespace, conname having bool_and(condeferrable)
    ) constraints`.execute(db);
  for (const mode of ["immediate", "deferred"] as const) {
    if (rows[0]?.[mode]) await sql.raw(`set constraints ${rows[0][mode]} ${mode}`).execute(db);
  }
}

/** Undoes `set constraints all immediate`, after which a migration could not rely on a deferred constraint. */
export async function resetConstraintModes(db: AnyDb): Promise<void> {
  await sql`set constraints all deferred`.execute(db);
  await checkDeferredConstraints(db);
}
