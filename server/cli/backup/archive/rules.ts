// What would refuse or change rows that arrive in any order is taken away while they load. An owner may do that,
// while `session_replication_role` needs a superuser and checks nothing.
import { sql } from "kysely";
import type { AnyDb } from "../../../platform/db/database.js";
import { OWN_RELATIONS } from "./catalog.js";
import { attempt } from "./reconcile.js";

/** Runs `work` with no trigger or rule firing. */
export async function withoutTriggers<T>(db: AnyDb, work: () => Promise<T>): Promise<T> {
  const { rows } = await sql<{ disable: string; enable: string }>`
    select format('alter table only %s disable %s %I', c.oid::regclass, kind, hook) as disable,
      format('alter table only %s enable %s %s %I', c.oid::regclass, case state when 'A' then 'always' end, kind, hook) as enable
    from (
      select tgrelid as relation, 'trigger' as kind, tgname as hook, tgenabled as state from pg_trigger where not tgisinternal
      union all select ev_class, 'rule', rulename, ev_enabled from pg_rewrite
    ) hooks join ${OWN_RELATIONS} on c.oid = relation
    where alterable and state in ('O', 'A') and relkind in ('r', 'p')`.execute(db);
  for (const { disable } of rows) await sql.raw(disable).execute(db);
  const result = await work();
  for (const { enable } of rows) await sql.raw(enable).execute(db);
  return result;
}

/** Adds a constraint that rows break, as they may a check on the time of day, for new rows only. */
export async function addUnchecked(db: AnyDb, name: string, add: string): Promise<string> {
  const refused = await attempt(db, `${add} not valid`);
  return refused
    ? `The ${name} is missing, since rows break it. Mend them, and run: ${add}`
    : `Rows break the ${name}, so it is now NOT VALID and holds for new rows. Mend them, and validate it.`;
}

export const isBrokenByRows = ({ code }: { code: string }): boolean => code === "23503" || code === "23514";

/** Drops the foreign keys and checks, and returns the function that puts them back, which checks every row. */
export async function liftConstraints(db: AnyDb, warn: (text: string) => void): Promise<() => Promise<void>> {
  const { rows } = await sql<{ name: string; lift: string; putBack: string }>`
    select format('constraint %I on %s', conname, conrelid::regclass) as name,
      format('alter table %s drop constraint %I', conrelid::regclass, conname) as lift,
      format('alter table %s add constraint %I %s', conrelid::regclass, conname, pg_get_constraintdef(k.oid)) as "putBack"
    from pg_constraint k join ${OWN_RELATIONS} on c.oid = conrelid
    where alterable and contype in ('f', 'c') and conparentid = 0 and coninhcount = 0
    union all
    select format('constraint %I on %s', conname, contypid::regtype),
      format('alter domain %s drop constraint %I', contypid::regtype, conname),
      format('alter domain %s add constraint %I %s', contypid::regtype, conname, pg_get_constraintdef(k.oid))
    from pg_constraint k join pg_type t on t.oid = contypid where not convalidated and pg_has_role(typowner, 'usage')`.execute(
    db,
  );
  for (const { lift } of rows) await sql.raw(lift).execute(db);
  return async () => {
    for (const { name, putBack } of rows) {
      const error = await attempt(db, putBack);
      if (error && !isBrokenByRows(error)) throw error;
      if (error) warn(await addUnchecked(db, name, putBack));
    }
  };
}
