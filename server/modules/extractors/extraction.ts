import { createHash } from "node:crypto";
import { stringifyJsonAsWritten } from "../../../shared/extract/index.js";
import { type FieldError, invalidInput } from "../../../shared/index.js";
import { AppError } from "../../index.js";
import { type Ctx, errors } from "./declaration.js";
import type { Extractor } from "./extractors.js";
import { type ExceededLimit, type Job, MAX_RECORDS, type Outcome, type Result } from "./job.js";
import { Interruption, pool } from "./pool.js";
import type { Input } from "./table.js";

type Limits = Ctx["settings"]["extract"];

function describeLimit(limit: ExceededLimit, { time, memory, output }: Limits): string {
  return {
    time: `The extraction ran for more than ${time} s. Look for an endless loop or a slow pattern.`,
    memory: `The extraction needed more than ${memory} MB of memory.`,
    output: `The record is larger than ${output} bytes, or nested too deeply.`,
    batch: `The delivery gives more than ${MAX_RECORDS} records, or they are too large together.`,
  }[limit];
}

/** For a caller who is waiting, and can try again. */
export function unavailableIfInterrupted(error: unknown): never {
  if (!(error instanceof Interruption)) throw error;
  throw new AppError("unavailable", `${error.message} Try again.`, { retryAfter: 1 });
}

/** Runs a job for a caller who is waiting: gives the record, or throws what went wrong. */
export async function extractOrThrow(ctx: Ctx, owner: string, job: Job): Promise<Record<string, unknown>> {
  const results = await (await ctx.use(pool)).run(owner, job).catch((error): Result[] =>
    // Nothing is stored here, and one long step of the spec's is the likeliest cause of silence.
    error instanceof Interruption && error.suspected === "time"
      ? [{ outcome: { limit: "time" } }]
      : unavailableIfInterrupted(error),
  );
  const [{ outcome }] = results as [Result];
  if ("limit" in outcome)
    throw new AppError(errors.extraction_limit, describeLimit(outcome.limit, ctx.settings.extract));
  if ("errors" in outcome) throw invalidInput(outcome.errors);
  return JSON.parse(outcome.json);
}

export function runSpec(
  ctx: Ctx,
  owner: string,
  { spec, input, headers = {} }: Input<"run">,
): Promise<Record<string, unknown>> {
  return extractOrThrow(ctx, owner, {
    spec,
    headers: Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value])),
    body: { bytes: Buffer.from(stringifyJsonAsWritten(input)), isJson: true },
  });
}

export interface StoredBody {
  body: Buffer;
  headers: Record<string, string>;
  part?: "line" | "item" | null;
}

/** The job that makes records of stored bytes. */
export function jobFor(
  { spec, skip, split, deliveryId, signature }: Extractor,
  { body, headers, part }: StoredBody,
): Job {
  // SendGrid names each event of a batch, and not the batch.
  const presetId = !deliveryId && split && signature?.provider === "sendgrid" ? ".sg_event_id" : undefined;
  const findId = deliveryId && "jq" in deliveryId ? deliveryId.jq : presetId;
  return {
    spec,
    headers,
    expressions: part === "item" ? {} : { skip, split, "deliveryId.jq": findId },
    body: { bytes: body, isJson: Boolean(part) },
  };
}

/** The columns that keep a record or its failure. */
export function outcomeColumns(
  outcome: Outcome,
  limits: Limits,
): { status: "ok" | "failed"; record: string | null; errors: string } {
  if ("json" in outcome) return { status: "ok", record: outcome.json, errors: "[]" };
  const failures: FieldError[] =
    "errors" in outcome
      ? outcome.errors
      : [{ path: "", code: errors.extraction_limit.code, message: describeLimit(outcome.limit, limits) }];
  return { status: "failed", record: null, errors: JSON.stringify(failures) };
}

/** The columns by which a repeat is known. `position` tells apart the records of one delivery. */
export function idColumns(
  id: string | null,
  position = 0,
): { deliveryId: string | null; deliveryKey: string | null } {
  if (id === null) return { deliveryId: null, deliveryKey: null };
  const deliveryId = JSON.stringify(id);
  const hash = createHash("sha256").update(deliveryId).digest("hex");
  return { deliveryId, deliveryKey: position === 0 ? hash : `${hash}.${position}` };
}
