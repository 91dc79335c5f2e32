import { z } from "zod";
import { type Context, enqueue, event, type Job, job, publish } from "../../index.js";
import type { Ctx } from "./declaration.js";
import type { Extractor } from "./extractors.js";

const newRecord = z.object({
  id: z.uuid(),
  extractorId: z.uuid(),
  ownerId: z.uuid(),
  deliveryId: z.string().nullable(),
  record: z.record(z.string(), z.unknown()),
});

/** What a `recordJob` is given. */
export type NewRecord = z.output<typeof newRecord>;

/** It holds only the id, since a record may be larger than an event, and can be deleted. */
export const recordChanged = event({
  name: "mortise:extractors.record",
  payload: z.object({ type: z.enum(["created", "updated"]), id: z.uuid() }),
});

/**
 * Declares a job that runs once for each record, when it is first extracted without errors. List it in a module's
 * `jobs`. It sees the records of every user's extractors, so check `extractorId` or `ownerId` before you trust one.
 *
 * @example
 * recordJob({ name: "orders.import", run: (ctx, { extractorId, record }) => ctx.log.info({ extractorId }) });
 */
export function recordJob<JobCtx = Context>(
  definition: Omit<Parameters<typeof job<typeof newRecord, JobCtx>>[0], "payload">,
): Job<typeof newRecord> {
  return job({ ...definition, payload: newRecord });
}

export interface Announcement {
  type: "created" | "updated";
  id: string;
  deliveryId: string | null;
  /** Its values, if it is ok for the first time. */
  record: Record<string, unknown> | null;
}

/** Tells subscribers and record jobs, in the transaction that writes the record. */
export async function announce(
  ctx: Ctx,
  { id: extractorId, ownerId }: Extractor,
  { type, id, deliveryId, record }: Announcement,
): Promise<void> {
  await publish(ctx, recordChanged, extractorId, { type, id });
  if (!record) return;
  for (const declared of ctx.app.modules.flatMap(({ jobs = [] }) => jobs)) {
    if (!("payload" in declared) || declared.payload !== newRecord) continue;
    await enqueue(ctx, declared, { id, extractorId, ownerId, deliveryId, record });
  }
}
