// Not rate-limiter-flexible: its store reads the system clock, counts refused tries, and lets a late refund
// open the next window below zero.
import { createHash } from "node:crypto";
import { sql } from "kysely";
import { AppError } from "../../../shared/errors.js";
import type { AnyCallContext } from "../../kernel/define/app-model.js";
import type { LimitsDb } from "./table.js";

/** At most `max` tries for each subject, in a window of `seconds` that opens with the first of them. */
export interface Limit {
  readonly name: string;
  readonly max: number;
  readonly seconds: number;
  /** What `resetGroup` clears the counter by. */
  readonly group?: string | undefined;
}

export type LimitContext = Pick<AnyCallContext, "directDb" | "now" | "settings">;

/** One try, counted or refused. */
export interface Try {
  readonly allowed: boolean;
  readonly key: string;
  /** The end of the window that it fell in. */
  readonly resetsAt: Date;
}

const dbOf = (ctx: LimitContext): LimitsDb => ctx.directDb;

// A subject may be any text of any length, such as what was typed as an email address.
export function keyOf({ name }: Limit, subject: string): string {
  return createHash("sha256")
    .update(JSON.stringify([name, subject]))
    .digest("base64url");
}

/** Counts a try if there is room, in one statement, so parallel tries take turns. Ignores RATE_LIMIT__ENABLED. */
export async function count(ctx: LimitContext, limit: Limit, subject: string): Promise<Try> {
  const key = keyOf(limit, subject);
  const now = ctx.now();
  const { group = null } = limit;
  const lapsed = sql<boolean>`(mortise_rate_limits."resetsAt" <= ${now})`;
  const counted = await dbOf(ctx)
    .insertInto("mortise_rate_limits")
    .values({ key, group, count: 1, resetsAt: new Date(now.getTime() + limit.seconds * 1000) })
    .onConflict((conflict) =>
      conflict
        .column("key")
        .doUpdateSet({
          group,
          count: sql`case when ${lapsed} then 1 else mortise_rate_limits.count + 1 end`,
          resetsAt: sql`case when ${lapsed} then excluded."resetsAt" else mortise_rate_limits."resetsAt" end`,
        })
        .where((eb) => eb.or([lapsed, eb("mortise_rate_limits.count", "<", limit.max)])),
    )
    .returning("resetsAt")
    .executeTakeFirst();
  if (counted) return { allowed: true, key, resetsAt: counted.resetsAt };
  const full = await dbOf(ctx)
    .selectFrom("mortise_rate_limits")
    .select("resetsAt")
    .where("key", "=", key)
    .executeTakeFirst();
  return { allowed: false, key, resetsAt: full?.resetsAt ?? now };
}

function tooMany(ctx: LimitContext, resetsAt: Date): AppError {
  const retryAfter = Math.max(1, Math.ceil((resetsAt.getTime() - ctx.now().getTime()) / 1000));
  return new AppError("rate_limited", `Too many tries. Try again in ${retryAfter} s.`, { retryAfter });
}

/**
 * Counts a try, or fails with 429. Call it before the first use of `ctx.db`: once the transaction is open the
 * count joins it, and a failure takes it back. Gives undefined when rate limits are off.
 */
export async function consume(ctx: LimitContext, limit: Limit, subject: string): Promise<Try | undefined> {
  if (!ctx.settings.rateLimit.enabled) return undefined;
  const tried = await count(ctx, limit, subject);
  if (tried.allowed) return tried;
  throw tooMany(ctx, tried.resetsAt);
}

/** Fails with 429 if the limit has no room, once `pending` more tries are counted. It counts nothing. */
export async function refuseIfFull(
  ctx: LimitContext,
  limit: Limit,
  subject: string,
  pending = 0,
): Promise<void> {
  if (!ctx.settings.rateLimit.enabled) return;
  const counter = await dbOf(ctx)
    .selectFrom("mortise_rate_limits")
    .select(["count", "resetsAt"])
    .where("key", "=", keyOf(limit, subject))
    .where("resetsAt", ">", ctx.now())
    .executeTakeFirst();
  if ((counter?.count ?? 0) + pending >= limit.max) throw tooMany(ctx, counter?.resetsAt ?? ctx.now());
}

/** Takes back a try that `consume` counted, unless its window has been replaced since. */
export async function refund(ctx: LimitContext, tried: Try | undefined): Promise<void> {
  if (!tried?.allowed) return;
  await dbOf(ctx)
    .updateTable("mortise_rate_limits")
    .set({ count: sql`greatest(count - 1, 0)` })
    .where("key", "=", tried.key)
    .where("resetsAt", "=", tried.resetsAt)
    .execute();
}

/** Forgets all of a subject's tries. */
export async function reset(ctx: LimitContext, limit: Limit, subject: string): Promise<void> {
  if (!ctx.settings.rateLimit.enabled) return;
  await dbOf(ctx).deleteFrom("mortise_rate_limits").where("key", "=", keyOf(limit, subject)).execute();
}

/** Forgets the tries of every counter in a group. */
export async function resetGroup(ctx: LimitContext, group: string): Promise<void> {
  await dbOf(ctx).deleteFrom("mortise_rate_limits").where("group", "=", group).execute();
}
