import { type ColumnType, sql } from "kysely";
import type { z } from "zod";
import type { Spec } from "../../../shared/extract/index.js";
import type { extractorSchemas, FieldError } from "../../../shared/index.js";
import type { Migrations, Timestamps } from "../../index.js";

/** Written as JSON text. The columns are `json`, not `jsonb`, which would reorder keys and refuse NUL. */
type JsonColumn<Value> = ColumnType<Value, string | Extract<Value, null>, string | Extract<Value, null>>;

export type Input<Name extends keyof typeof extractorSchemas> = z.output<(typeof extractorSchemas)[Name]>;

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
  };
  extractor_versions: { extractorId: string; version: number; spec: JsonColumn<Spec> };
  extractor_records: Timestamps & {
    id: string;
    extractorId: string;
    deliveryId: JsonColumn<string | null>;
    /** The SHA-256 of the delivery's id, which may be too long to index. */
    deliveryKey: string | null;
    body: Buffer;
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
};
