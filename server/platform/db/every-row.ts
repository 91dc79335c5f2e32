// Migrations, backups and restores must see every row. Row-level security would hide some without an error.

import { sql } from "kysely";
import type { AnyDb } from "./database.js";
import { checkDeferredConstraints } from "./deferred-constraints.js";
import { TENANT_POLICY } from "./errors.js";
import { ALL_ORGANIZATIONS, EVERY_ROW_POLICY, OPEN_POLICY, TENANT_SETTING } from "./row-security.js";

/** A table on which the app's own row-level security holds for this database user. */
export interface GuardedTable {
  oid: string;
  /** Quoted for SQL. */
  name: string;
  isOwned: boolean;
  /** Whether it has a restrictive policy, which no other policy can outweigh. */
  isRestricted: boolean;
}

/** Shows the rest of this transaction, or session, the rows of every organization. It takes no snapshot. */
export async function seeAllOrganizations(db: AnyDb, scope: "local" | "session" = "local"): Promise<void> {
  await sql.raw(`set ${scope} ${TENANT_SETTING} = '${ALL_ORGANIZATIONS}'`).execute(db);
  // A plan that was made for one organization finds nothing across them.
  await sql`discard plans`.execute(db);
}

/** The tables that still hide rows after `seeAllOrganizations`. */
export async function guardedTables(db: AnyDb): Promise<GuardedTable[]> {
  const { rows } = await sql<GuardedTable>`
    select * from (
      select oid::text, oid::regclass::text as name, pg_has_role(relowner, 'usage') as "isOwned",
        exists (
          select from pg_policy where polrelid = pg_class.oid and not polpermissive and polname <> ${TENANT_POLICY}
        ) as "isRestricted"
      from pg_class where relrowsecurity and row_security_active(oid)
    ) as secured
    where "isRestricted" or not exists (select from pg_policy where polrelid = secured.oid::oid and polname = ${OPEN_POLICY})
    order by name`.execute(db);
  return rows;
}

/**
 * Runs `work` with the app's own forced row-level security lifted from the tables that this user owns. It locks
 * those tables, so it does not suit a backup. If `work` fails, the transaction must be rolled back.
 */
export async function withoutOwnPolicies<T>(transaction: AnyDb, work: () => Promise<T>): Promise<T> {
  const tables = (await guardedTables(transaction)).filter(({ isOwned }) => isOwned);
  // A policy where one will do, since it leaves a migration free to turn `force` off for good.
  for (const { name, isRestricted } of tables) {
    const lift = isRestricted
      ? `alter table ${name} no force row level security`
      : `create policy ${EVERY_ROW_POLICY} on ${name} using (true)`;
    await sql.raw(lift).execute(transaction);
  }
  const result = await work();
  // A table with checks that are still deferred cannot be altered.
  if (tables.some(({ isRestricted }) => isRestricted)) await checkDeferredConstraints(transaction);
  for (const { oid, isRestricted } of tables) {
    // It may have been renamed or dropped.
    const { rows } = await sql<{ name: string }>`
      select oid::regclass::text as name from pg_class where oid = ${oid}::oid`.execute(transaction);
    for (const { name } of rows) {
      const restore = isRestricted
        ? `alter table ${name} force row level security`
        : `drop policy if exists ${EVERY_ROW_POLICY} on ${name}`;
      await sql.raw(restore).execute(transaction);
    }
  }
  return result;
}
