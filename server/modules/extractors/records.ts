import { type Selectable, sql } from "kysely";
import type { Page } from "../../../shared/index.js";
import { AppError, paginate } from "../../index.js";
import type { Ctx } from "./declaration.js";
import { extractToStore } from "./extraction.js";
import { extractorsOf, findExtractor } from "./extractors.js";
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

/** How long one call goes on taking further failures to run again. */
const RERUN_MS = 5000;

type StoredRecord = Pick<Selectable<ExtractorTables["extractor_records"]>, (typeof COLUMNS)[number]>;

const noSuchRecord = (): AppError => new AppError("not_found", "There is no such record.");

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
): Promise<StoredRecord & { body: string }> {
  const found = await db
    .selectFrom("extractor_records")
    .select([...COLUMNS, "body"])
    .where("id", "=", id)
    .where("extractorId", "in", extractorsOf(db, { ownerId }).query().select("id"))
    .executeTakeFirstOrThrow(noSuchRecord);
  return { ...found, body: found.body.toString("base64") };
}

/** Runs the latest spec on stored bytes. Each result commits alone, so no transaction waits on a worker. */
export async function rerunRecords(
  ctx: Ctx,
  ownerId: string,
  { extractorId, recordId }: Input<"rerun">,
): Promise<Input<"rerunResult">> {
  const db = ctx.directDb;
  const { spec, version } = await findExtractor(db, ownerId, extractorId);
  const records = db.selectFrom("extractor_records").where("extractorId", "=", extractorId);
  const outdated = records.where("status", "=", "failed").where("version", "<", version);
  const counts = { succeeded: 0, failed: 0 };
  const rerun = async ({ id, body }: { id: string; body: Buffer }): Promise<void> => {
    const outcome = await extractToStore(ctx, ownerId, spec, body);
    await db
      .updateTable("extractor_records")
      .set({ ...outcome, version, updatedAt: sql`now()` })
      .where("id", "=", id)
      .where("version", "<=", version)
      .execute();
    counts[outcome.status === "ok" ? "succeeded" : "failed"] += 1;
  };

  if (recordId)
    await rerun(
      await records.select(["id", "body"]).where("id", "=", recordId).executeTakeFirstOrThrow(noSuchRecord),
    );
  for (const end = performance.now() + RERUN_MS; !recordId && performance.now() < end; ) {
    const next = await outdated.select(["id", "body"]).limit(1).executeTakeFirst();
    if (!next) break;
    await rerun(next);
  }
  const { left } = await outdated.select(db.fn.countAll().as("left")).executeTakeFirstOrThrow();
  return { ...counts, remaining: Number(left) };
}
