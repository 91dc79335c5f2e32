import type { AnyCallContext } from "../../kernel/define/app-model.js";
import { service } from "../../kernel/define/dependencies.js";
import { isInTransaction } from "../../platform/db/transaction.js";
import { consume, count, keyOf, type Limit, refund, refuseIfFull } from "./counters.js";

/** For a try whose write never comes, since its transaction was run again. */
const PENDING_TIMEOUT_MS = 60_000;

/** This process's tries that are not in the database yet, which parallel calls must see all the same. */
const pendingTries = service(() => new Set<{ key: string }>());

/**
 * Counts a try at a secret, or fails with 429, and returns the function that takes a right one back. Unlike
 * `consume`, it also stands when the call's transaction is open already and is then rolled back.
 */
export async function countAttempt(
  ctx: AnyCallContext,
  limit: Limit,
  subject: string,
): Promise<() => Promise<void>> {
  if (!ctx.settings.rateLimit.enabled || !(await isInTransaction(ctx.directDb))) {
    const tried = await consume(ctx, limit, subject);
    return () => refund(ctx, tried);
  }
  const pending = await ctx.use(pendingTries);
  const own = { key: keyOf(limit, subject) };
  const earlier = [...pending].filter(({ key }) => key === own.key).length;
  pending.add(own);
  let stands = true;
  const takeBack = async (): Promise<void> => {
    stands = false;
    pending.delete(own);
  };
  await refuseIfFull(ctx, limit, subject, earlier).catch(async (error: unknown) => {
    await takeBack();
    throw error;
  });
  setTimeout(() => pending.delete(own), PENDING_TIMEOUT_MS).unref();
  ctx.evenOnFailure(async (directDb) => {
    if (stands) await count({ ...ctx, directDb }, limit, subject);
    pending.delete(own);
  });
  return takeBack;
}
