// Which objects of a database are the app's, for queries of the catalog.
import { type RawBuilder, sql } from "kysely";

export const APP_ROLE: RawBuilder<unknown> = sql`coalesce(
  (select relowner from pg_class where oid = to_regclass('mortise_migrations')),
  (select oid from pg_roles where rolname = current_user))`;

/** Whether an object in the schema `n` is not PostgreSQL's own, an extension's or another Mortise's. */
export const isCandidate = (catalog: string, oid: string): RawBuilder<unknown> => sql`(
  n.nspname !~ '^(pg_|information_schema$)'
  and not exists (select from pg_depend where classid = ${sql.lit(catalog)}::regclass and objid = ${sql.raw(oid)}
    and (deptype = 'e' or (deptype = 'i' and classid <> 'pg_class'::regclass)))
  and (n.nspname = current_schema()
    or not exists (select from pg_class where relnamespace = n.oid and relname = 'mortise_migrations')))`;

/** Whether an object in the schema `n` is the app's: all in the connection's schema are, and its role's in others. */
export const isOwn = (catalog: string, oid: string, owner: string): RawBuilder<unknown> =>
  sql`(${isCandidate(catalog, oid)} and (n.nspname = current_schema() or ${sql.raw(owner)} = ${APP_ROLE}))`;
