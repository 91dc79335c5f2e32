import { type ColumnType, type Generated, sql } from "kysely";
import type { z } from "zod";
import type { Spec } from "../../../shared/extract/index.js";
import type { extractorSchemas, FieldError } from "../../../shared/index.js";
import type { Migrations, Timestamps } from "../../index.js";

/** Written as JSON text. The columns are `json`, not `jsonb`, which would reorder keys and refuse NUL. */
type JsonColumn<Value> = ColumnType<Value, string | Extract<Value, null>, string | Extract<Value, null>>;

export type Input<Name extends keyof typeof extractorSchemas> = z.output<(typeof extractorSchemas)[Name]>;

interface Delivery {
  id: string;
  extractorId: string;
  deliveryId: JsonColumn<string | null>;
  /** The SHA-256 of the delivery's id, which may be too long to index. */
  deliveryKey: string | null;
  headers: JsonColumn<Record<string, string>>;
  body: Buffer;
}

export interface ExtractorTables {
  extractors: Timestamps & {
    id: string;
    ownerId: string;
    name: string;
    version: number;
    /** Encrypted, as is `signatureSecret`. */
    webhookSecret: string;
    signature: JsonColumn<Input<"extractor">["signature"]>;
    signatureSecret: string | null;
    deliveryId: JsonColumn<Input<"extractor">["deliveryId"]>;
    skip: string | null;
    split: string | null;
    expireAfter: number | null;
  };
  /** Deliveries that are accepted and not yet extracted. A row goes when its records are written. */
  mortise_extractor_inbox: Delivery & { createdAt: Generated<Date> };
  extractor_versions: { extractorId: string; version: number; spec: JsonColumn<Spec> };
  extractor_records: Timestamps &
    Delivery & {
      /** `body` is one line of JSON Lines, or one item of a batch, and is not cut up that way again. */
      part: "line" | "item" | null;
      /** It has been ok before, so its jobs have been enqueued. */
      wasOk: Generated<boolean>;
      version: number;
      status: "ok" | "failed";
      record: JsonColumn<Record<string, unknown> | null>;
      errors: JsonColumn<FieldError[]>;
    };
}

export const migrations: Migrations = {
  "0001_extractors": {
    async up(db) {
      await sql`
        create table extractors (
          id uuid primary key,
          "ownerId" uuid not null references users on delete cascade,
          name text not null check (char_length(name) between 1 and 120),
          version integer not null,
          "webhookSecret" text not null,
          signature json,
          "signatureSecret" text,
          "deliveryId" json,
          "createdAt" timestamptz(3) not null default now(),
          "updatedAt" timestamptz(3) not null default now(),
          constraint extractors_name_key unique ("ownerId", name),
          check ((signature is null) = ("signatureSecret" is null))
        )`.execute(db);
      await sql`
        create table extractor_versions (
          "extractorId" uuid not null references extractors on delete cascade,
          version integer not null check (version >= 1),
          spec json not null,
          primary key ("extractorId", version)
        )`.execute(db);
      await sql`
        create table extractor_records (
          id uuid primary key,
          "extractorId" uuid not null references extractors on delete cascade,
          "deliveryId" json,
          "deliveryKey" text,
          body bytea not null,
          version integer not null,
          status text not null check (status in ('ok', 'failed')),
          record json,
          errors json not null,
          "createdAt" timestamptz(3) not null default now(),
          "updatedAt" timestamptz(3) not null default now(),
          unique ("extractorId", "deliveryKey"),
          check ((status = 'ok') = (record is not null))
        )`.execute(db);
      await sql`create index on extractor_records ("extractorId", "createdAt", id)`.execute(db);
      await sql`create index on extractor_records ("extractorId", version) where status = 'failed'`.execute(
        db,
      );
    },
    down: (db) => sql`drop table extractor_records, extractor_versions, extractors`.execute(db),
  },
  "0002_inbox": {
    async up(db) {
      await sql`
        alter table extractors
          add skip text, add split text, add "expireAfter" integer check ("expireAfter" >= 1)`.execute(db);
      await sql`
        alter table extractor_records
          add headers json not null default '{}',
          add part text check (part in ('line', 'item')),
          add "wasOk" boolean not null default false`.execute(db);
      await sql`create index mortise_extractor_records_version on extractor_records ("extractorId", version)`.execute(
        db,
      );
      await sql`
        create table mortise_extractor_inbox (
          id uuid primary key,
          "extractorId" uuid not null references extractors on delete cascade,
          "deliveryId" json,
          "deliveryKey" text,
          headers json not null,
          body bytea not null,
          "createdAt" timestamptz(3) not null default now(),
          unique ("extractorId", "deliveryKey")
        )`.execute(db);
    },
    async down(db) {
      await sql`drop table mortise_extractor_inbox`.execute(db);
      await sql`drop index mortise_extractor_records_version`.execute(db);
      await sql`alter table extractor_records drop headers, drop part, drop "wasOk"`.execute(db);
      await sql`alter table extractors drop skip, drop split, drop "expireAfter"`.execute(db);
    },
  },
};
