import { tracked } from "@trpc/server";
import { type Selectable, sql } from "kysely";
import type { Page } from "../../../shared/index.js";
import { AppError, listen, paginate, scheduledJob } from "../../index.js";
import { recordChanged } from "./announce.js";
import type { Ctx } from "./declaration.js";
import { extractorsOf } from "./extractors.js";
import type { ExtractorTables, Input } from "./table.js";

const COLUMNS = [
  "id",
  "extractorId",
  "deliveryId",
  "version",
  "status",
  "record",
  "errors",
  "createdAt",
  "updatedAt",
] as const;

const EXPIRED_PER_STATEMENT = 1000;

type StoredRecord = Pick<Selectable<ExtractorTables["extractor_records"]>, (typeof COLUMNS)[number]>;

export const noSuchRecord = (): AppError => new AppError("not_found", "There is no such record.");

export async function listRecords(
  db: Ctx["db"],
  ownerId: string,
  input: Input<"listRecords">,
): Promise<Page<StoredRecord>> {
  const { id } = await extractorsOf(db, { ownerId }).get(input.extractorId);
  let query = db.selectFrom("extractor_records").select(COLUMNS).where("extractorId", "=", id);
  if (input.status) query = query.where("status", "=", input.status);
  return paginate(db, query, input, { by: "createdAt" });
}

export async function getRecord(
  db: Ctx["db"],
  ownerId: string,
  id: string,
): Promise<StoredRecord & { body: string; headers: Record<string, string> }> {
  const found = await db
    .selectFrom("extractor_records")
    .select([...COLUMNS, "body", "headers"])
    .where("id", "=", id)
    .where("extractorId", "in", extractorsOf(db, { ownerId }).query().select("id"))
    .executeTakeFirstOrThrow(noSuchRecord);
  return { ...found, body: found.body.toString("base64") };
}

export async function deleteRecord(db: Ctx["db"], ownerId: string, id: string): Promise<void> {
  await db
    .deleteFrom("extractor_records")
    .where("id", "=", id)
    .where("extractorId", "in", extractorsOf(db, { ownerId }).query().select("id"))
    .returning("id")
    .executeTakeFirstOrThrow(noSuchRecord);
}

/** An extractor's records as they are written. One that has been deleted since is left out. */
export async function* followRecords(
  ctx: Ctx & Parameters<typeof listen>[0],
  ownerId: string,
  extractorId: string,
) {
  await extractorsOf(ctx.db, { ownerId }).get(extractorId);
  for await (const [id, data] of listen(ctx, recordChanged, extractorId)) {
    if (!("id" in data)) {
      yield tracked(id, data);
      continue;
    }
    const record = await ctx.db
      .selectFrom("extractor_records")
      .select(COLUMNS)
      .where("id", "=", data.id)
      .executeTakeFirst();
    if (record) yield tracked(id, { type: data.type, record });
  }
}

export const expireRecords = scheduledJob({
  name: "mortise:extractors.expire",
  every: 60,
  async run({ directDb: db, now }: Ctx, { signal }) {
    const expired = db
      .selectFrom("extractors")
      .innerJoin("extractor_records as records", "records.extractorId", "extractors.id")
      .select("records.id")
      .where("expireAfter", "is not", null)
      .where("records.createdAt", "<", sql<Date>`${now()}::timestamptz - "expireAfter" * interval '1 second'`)
      .limit(EXPIRED_PER_STATEMENT);
    // Each statement commits alone, so a large backlog holds no long transaction.
    while (!signal.aborted) {
      const { numDeletedRows } = await db
        .deleteFrom("extractor_records")
        .where("id", "in", expired)
        .executeTakeFirst();
      if (numDeletedRows < EXPIRED_PER_STATEMENT) return;
    }
  },
});
