import { sql } from "kysely";
import type { EventsDb } from "./tables.js";

/** The most events that one statement moves, and that one reads. */
const MOVED_AT_ONCE = 2000;
export const PAGE = 200;
const SWEPT_AT_ONCE = 10_000;

export interface LoggedEvent {
  readonly position: number;
  readonly topic: string;
  readonly payload: string;
}

// A position is exact as a JavaScript number until the year 2255.
const position = sql<number>`position::float8`.as("position");

/**
 * Moves committed events from the outbox to the log, and says whether more may wait. The lock on the bounds
 * makes movers commit in the order of their positions. A position is at least the time in microseconds, so none
 * is given twice even after a restore or a failover has lost the newest.
 */
export async function moveToLog(db: EventsDb): Promise<boolean> {
  const { numAffectedRows } = await sql`
    with moved as (
      delete from mortise_event_outbox
      where id = any(array(
        select id from mortise_event_outbox order by id limit ${sql.lit(MOVED_AT_ONCE)} for update
      ))
      returning id, topic, payload
    ), bounds as (
      insert into mortise_event_bounds as old (newest)
      select (extract(epoch from now()) * 1000000)::bigint + count(*) from moved having count(*) > 0
      on conflict (single) do update
      set newest = greatest(excluded.newest, old.newest + (select count(*) from moved))
      returning newest
    )
    insert into mortise_events (position, topic, payload)
    select newest - count(*) over () + row_number() over (order by id), topic, payload
    from moved, bounds`.execute(db);
  return Number(numAffectedRows) === MOVED_AT_ONCE;
}

export async function readBounds(db: EventsDb): Promise<{ newest: number; forgotten: number }> {
  const row = await db.selectFrom("mortise_event_bounds").select(["newest", "forgotten"]).executeTakeFirst();
  return { newest: Number(row?.newest ?? 0), forgotten: Number(row?.forgotten ?? 0) };
}

/** A page of the events after `after` and up to `upTo`, of one topic or of all. */
export function readPage(db: EventsDb, after: number, upTo: number, topic?: string): Promise<LoggedEvent[]> {
  const query = db
    .selectFrom("mortise_events")
    .select([position, "topic", "payload"])
    .where("position", ">", String(after))
    .where("position", "<=", String(upTo))
    .orderBy("mortise_events.position")
    .limit(PAGE);
  return (topic === undefined ? query : query.where("topic", "=", topic)).execute();
}

/** Whether `point` is a position of this log with nothing after it swept. Ask after reading, not before. */
export async function keepsAllAfter(db: EventsDb, point: number): Promise<boolean> {
  const { rows } = await sql<{ kept: boolean }>`
    select exists (select from mortise_events where position = ${point})
      or coalesce((select forgotten from mortise_event_bounds), 0) = ${point} as kept`.execute(db);
  return rows[0]?.kept === true;
}

/** Deletes the events logged before `time`, oldest first, in short statements. */
export async function forgetBefore(db: EventsDb, time: Date): Promise<void> {
  for (let more = true; more; ) {
    const { numAffectedRows } = await sql`
      with swept as (
        delete from mortise_events
        where position = any(array(
          select position from mortise_events where position < ${time.getTime() * 1000}
          order by position limit ${sql.lit(SWEPT_AT_ONCE)}
        ))
        returning position
      )
      update mortise_event_bounds set forgotten = greatest(forgotten, (select max(position) from swept))
      where exists (select from swept)`.execute(db);
    more = Number(numAffectedRows) > 0;
  }
}
