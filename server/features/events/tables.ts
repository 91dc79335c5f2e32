import { type Generated, type Kysely, sql } from "kysely";
import type { AppContext } from "../../kernel/define/app-model.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import type { Migrations } from "../../platform/db/migrate.js";

export interface EventTables {
  /** Published, and not yet given a place in the log. Ids are taken in one order and committed in another. */
  mortise_event_outbox: { id: Generated<string>; topic: string; payload: string };
  /** Positions become visible in rising order, so a reader that is past one has missed nothing before it. */
  mortise_events: { position: string; topic: string; payload: string };
  /** One row, from the first event on: the last position given out, and the last one swept. */
  mortise_event_bounds: { single: Generated<boolean>; newest: string; forgotten: Generated<string> };
}

export type EventsDb = Kysely<EventTables>;

export const eventMigrations: Migrations = {
  "0001_events": {
    async up(db) {
      await sql`
        create table mortise_event_outbox (
          id bigserial primary key,
          topic text not null,
          payload text not null
        )`.execute(db);
      await sql`
        create table mortise_events (
          position bigint primary key,
          topic text collate "C" not null,
          payload text not null
        )`.execute(db);
      await sql`create index on mortise_events (topic, position)`.execute(db);
      await sql`
        create table mortise_event_bounds (
          single boolean primary key default true check (single),
          newest bigint not null,
          forgotten bigint not null default 0
        )`.execute(db);
    },
  },
};

export type EventsContext = AppContext<EventTables, CoreSettings>;
