import { type FieldError, invalidInput } from "../../../shared/index.js";
import { AppError } from "../../index.js";
import { type Ctx, errors } from "./declaration.js";
import type { ExceededLimit, Job } from "./job.js";
import { pool } from "./pool.js";

function describeLimit(limit: ExceededLimit, { time, memory, output }: Ctx["settings"]["extract"]): string {
  return {
    time: `The extraction ran for more than ${time} s. Look for an endless loop or a slow pattern.`,
    memory: `The extraction needed more than ${memory} MB of memory.`,
    output: `The record is larger than ${output} bytes, or nested too deeply.`,
  }[limit];
}

/** Runs a job for a caller who is waiting: gives the record, or throws what went wrong. */
export async function extractOrThrow(ctx: Ctx, owner: string, job: Job): Promise<Record<string, unknown>> {
  const outcome = await (await ctx.use(pool)).run(owner, job);
  if ("limit" in outcome)
    throw new AppError(errors.extraction_limit, describeLimit(outcome.limit, ctx.settings.extract));
  if ("errors" in outcome) throw invalidInput(outcome.errors);
  return JSON.parse(outcome.json);
}

export interface StoredOutcome {
  status: "ok" | "failed";
  record: string | null;
  errors: string;
}

/** Runs a spec on a delivery, and gives the columns that keep its record or its failure. */
export async function extractToStore(
  ctx: Ctx,
  owner: string,
  spec: unknown,
  bytes: Buffer,
): Promise<StoredOutcome> {
  const outcome = await (await ctx.use(pool)).run(owner, {
    spec,
    document: { bytes, maxDepth: ctx.settings.limits.nesting },
  });
  if ("json" in outcome) return { status: "ok", record: outcome.json, errors: "[]" };
  const failures: FieldError[] =
    "errors" in outcome
      ? outcome.errors
      : [
          {
            path: "",
            code: errors.extraction_limit.code,
            message: describeLimit(outcome.limit, ctx.settings.extract),
          },
        ];
  return { status: "failed", record: null, errors: JSON.stringify(failures) };
}

/** The spec whose one field, `id`, is a delivery's id as text. */
export function deliveryIdSpec(jq: string): unknown {
  return { fields: { id: { jq, transform: ["string"] } } };
}
