// A superuser, as the embedded database's user is, passes over row-level security, and so does a role with
// BYPASSRLS. Their statements run under a role that has the same tables and no such right.

import { sql } from "kysely";
import { StartupError } from "../startup-error.js";
import type { AnyDb } from "./database.js";
import { isDatabaseError, TENANT_POLICY } from "./errors.js";
import { type LocalSettings, NO_SETTINGS } from "./pipeline.js";
import { setBaseSettings, transaction } from "./transaction.js";

const BYPASSES = "(rolsuper or rolbypassrls)";
const RESTRICTED_NAME = "left(rolname, 40) || '_mortise_rls'";
const ME = "from pg_roles where rolname = current_user";

/** A replica may be read as another user than the primary, so it decides for itself. */
const ON_REPLICA: LocalSettings = {
  role: {
    sql: `(select case when ${BYPASSES} then ${RESTRICTED_NAME} else current_setting('role') end ${ME})`,
  },
};

// A superuser lends its tables by membership. Any other role must be a member itself to switch, so it grants them.
const PREPARE_ROLE = `
  do $$
  declare
    restricted name := (select ${RESTRICTED_NAME} ${ME});
    super boolean := (select rolsuper ${ME});
    statement text;
  begin
    perform pg_advisory_xact_lock(hashtext('mortise:restricted-role'));
    if not exists (select from pg_roles where rolname = restricted) then
      begin
        execute format(
          case when super then 'create role %I in role %I, pg_read_all_data, pg_write_all_data'
          else 'create role %I role %I' end, restricted, current_user);
      exception when duplicate_object or unique_violation then
        null; -- Roles belong to the cluster, and an app on another of its databases was quicker.
      end;
    end if;
    for statement in
      select format('grant usage on schema %I to %I', nspname, restricted) from pg_namespace
      where pg_has_role(nspowner, 'usage') and not has_schema_privilege(restricted, oid, 'usage') and nspname !~ '^pg_'
      union all
      select format('grant all on %s to %I', oid::regclass, restricted) from pg_class
      where relkind in ('r', 'p', 'v', 'm', 'f', 'S') and relpersistence <> 't'
        and pg_has_role(relowner, 'usage') and not has_table_privilege(restricted, oid, 'select')
    loop
      execute statement;
    end loop;
  end $$`;

interface Role {
  user: string;
  restricted: string;
  bypasses: boolean;
  /** The search path with `$user` filled in, if that names a schema: under another role it would not. */
  path: string | null;
}

/** If any table is isolated, makes row-level security hold for every statement of `db`'s database from now on. */
export async function restrictRole(db: AnyDb): Promise<void> {
  const { rows } = await sql<Role>`
    select rolname as user, ${sql.raw(RESTRICTED_NAME)} as restricted, ${sql.raw(BYPASSES)} as bypasses,
      (select replace(current_setting('search_path'), '"$user"', quote_ident(nspname))
        from pg_namespace where nspname = rolname) as path
    ${sql.raw(ME)} and rolname !~ '_mortise_rls$'
      and exists (select from pg_policy where polname = ${TENANT_POLICY})`.execute(db);
  const [role] = rows;
  if (!role) return;
  if (!role.bypasses) return setBaseSettings(db, { primary: NO_SETTINGS, replica: ON_REPLICA });

  await transaction(db, async (inside) => {
    await sql.raw(PREPARE_ROLE).execute(inside);
  }).catch((cause: unknown) => {
    if (!isDatabaseError(cause)) throw cause;
    throw new StartupError(
      `The database user ${role.user} bypasses row-level security, and cannot make a role that does not: ` +
        `${cause.message}. Connect as a user without BYPASSRLS, or have an administrator run: ` +
        `create role "${role.restricted}" role "${role.user}"`,
      { cause },
    );
  });
  const path: LocalSettings = role.path ? { search_path: role.path } : {};
  await setBaseSettings(db, {
    primary: { role: role.restricted, ...path },
    replica: { ...ON_REPLICA, ...path },
  });
}
