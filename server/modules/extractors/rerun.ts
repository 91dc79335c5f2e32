import { sql } from "kysely";
import { type Dependency, type ServiceContext, service } from "../../index.js";
import { announce } from "./announce.js";
import type { Ctx, declaration } from "./declaration.js";
import { jobFor, outcomeColumns, unavailableIfInterrupted } from "./extraction.js";
import { type Extractor, findExtractor } from "./extractors.js";
import type { Result } from "./job.js";
import { pool } from "./pool.js";
import { noSuchRecord } from "./records.js";
import { holdExtractor, type Source, storeRecords } from "./store.js";
import type { Input } from "./table.js";

/** How long one call goes on taking further records to run again. */
const RERUN_MS = 5000;

const SOURCE = ["id", "body", "headers", "part", "deliveryId", "deliveryKey", "createdAt"] as const;

type App = ServiceContext<typeof declaration>;

/** Gives transactions apart from the call's own. */
const application: Dependency<Pick<App, "run">> = service((app: App) => ({ run: app.run }));

/** Writes a record's new result, and gives the status of each record that it has become. */
async function replace(
  ctx: Ctx,
  extractor: Extractor,
  source: Source,
  results: Result[],
): Promise<("ok" | "failed")[]> {
  const { version } = extractor;
  if (!(await holdExtractor(ctx.db, extractor.id))) return [];
  const before = await ctx.db
    .selectFrom("extractor_records")
    .select(["status", "wasOk"])
    .where("id", "=", source.id)
    // Another call may have run it meanwhile.
    .where("version", "<=", version)
    .where(sql<boolean>`part is not distinct from ${source.part}`)
    .forUpdate()
    .executeTakeFirst();
  if (!before) return [];
  const update = ctx.db.updateTable("extractor_records").where("id", "=", source.id);
  const [first] = results;
  if (!first) {
    // `skip` keeps new deliveries out, and deletes nothing that is stored.
    await update.set({ version }).execute();
    return [];
  }
  const wasOk = before.wasOk || before.status === "ok";
  // It has turned out to be a batch, or to have an id that its failure hid and that may make it a repeat.
  if (first.part || (first.id && source.deliveryKey === null && !wasOk)) {
    await ctx.db.deleteFrom("extractor_records").where("id", "=", source.id).execute();
    return (await storeRecords(ctx, extractor, { ...source, wasOk }, results)).stored;
  }
  const { status, record } = await update
    .set({ ...outcomeColumns(first.outcome, ctx.settings.extract), version, wasOk, updatedAt: sql`now()` })
    .returning(["status", "record"])
    .executeTakeFirstOrThrow();
  await announce(ctx, extractor, {
    type: "updated",
    id: source.id,
    deliveryId: source.deliveryId,
    record: wasOk ? null : record,
  });
  return [status];
}

/** Runs the latest spec on stored bytes. Each result commits alone, so no transaction waits on a worker. */
export async function rerunRecords(
  ctx: Ctx,
  ownerId: string,
  { extractorId, recordId, includeOk }: Input<"rerun">,
): Promise<Input<"rerunResult">> {
  const db = ctx.directDb;
  const extractor = await findExtractor(db, ownerId, extractorId);
  const records = db.selectFrom("extractor_records").where("extractorId", "=", extractorId);
  const older = records.where("version", "<", extractor.version);
  const outdated = includeOk ? older : older.where("status", "=", "failed");
  const [workers, app] = [await ctx.use(pool), await ctx.use(application)];
  const counts = { succeeded: 0, failed: 0 };
  const rerun = async (source: Source): Promise<void> => {
    const results = await workers.run(ownerId, jobFor(extractor, source)).catch(unavailableIfInterrupted);
    for (const status of await app.run((own) => replace(own, extractor, source, results))) {
      counts[status === "ok" ? "succeeded" : "failed"] += 1;
    }
  };

  if (recordId)
    await rerun(
      await records.select(SOURCE).where("id", "=", recordId).executeTakeFirstOrThrow(noSuchRecord),
    );
  for (const end = performance.now() + RERUN_MS; !recordId && performance.now() < end; ) {
    const next = await outdated.select(SOURCE).limit(1).executeTakeFirst();
    if (!next) break;
    await rerun(next);
  }
  const { left } = await outdated.select(db.fn.countAll().as("left")).executeTakeFirstOrThrow();
  return { ...counts, remaining: Number(left) };
}
