// A try is counted before it is checked and taken back if it was right, so parallel tries cannot slip past.

import { consume, type Limit, refund, reset, type Try } from "../../features/rate-limit/counters.js";
import { addressGroup } from "../../platform/ip.js";
import type { AuthContext } from "../store/context.js";
import { hashQueue } from "./hash-queue.js";
import { verifyPassword } from "./passwords.js";

const WINDOW = 15 * 60;

const OF_PAIR: Limit = { name: "mortise:signIn.pair", max: 5, seconds: WINDOW };
const OF_ACCOUNT: Limit = { name: "mortise:signIn.account", max: 20, seconds: WINDOW };
const OF_ADDRESS: Limit = { name: "mortise:signIn.address", max: 50, seconds: WINDOW };
const CODES: Limit[] = [
  { name: "mortise:codes", max: 5, seconds: WINDOW },
  { name: "mortise:codes.daily", max: 20, seconds: 24 * 60 * 60 },
];

interface Target {
  /** Undefined if no user has the identifier. Tries at it are counted alike, so a 429 reveals nothing. */
  userId: string | undefined;
  identifier?: string;
  hash: string | null | undefined;
}

async function isKnownAddress(
  ctx: AuthContext,
  userId: string | undefined,
  address: string,
): Promise<boolean> {
  const known = await ctx.directDb
    .selectFrom("auth_known_addresses")
    .select("userId")
    .where((eb) => eb("userId", "=", eb.val(userId ?? null)))
    .where("address", "=", address)
    .executeTakeFirst();
  return Boolean(known);
}

/** Exempts this address from the user's account-wide limit, so that a stranger cannot keep them out. */
export async function rememberAddress(ctx: AuthContext, userId: string): Promise<void> {
  const lastUsedAt = ctx.now();
  await ctx.db
    .insertInto("auth_known_addresses")
    .values({ userId, address: addressGroup(ctx.request.ip), lastUsedAt })
    .onConflict((conflict) => conflict.columns(["userId", "address"]).doUpdateSet({ lastUsedAt }))
    .execute();
}

/** Checks a password within the limits on wrong ones, or fails with 429. Call it with no transaction open. */
export async function tryPassword(ctx: AuthContext, target: Target, password: string): Promise<boolean> {
  const address = addressGroup(ctx.request.ip);
  const account = target.userId ?? `unknown ${target.identifier}`;
  const pair = `${address} ${account}`;
  const enqueue = await ctx.use(hashQueue);
  // Before the queue, so that one address cannot fill it.
  const tries = [await consume(ctx, OF_ADDRESS, address)];
  let wrong = false;
  try {
    // The rest are counted at the head of the queue, or right passwords that are only waiting would use them up.
    return await enqueue(async () => {
      tries.push(await consume(ctx, OF_PAIR, pair));
      if (ctx.settings.rateLimit.enabled && !(await isKnownAddress(ctx, target.userId, address)))
        tries.push(await consume(ctx, OF_ACCOUNT, account));
      wrong = !(await verifyPassword(target.hash, password));
      if (!wrong) await reset(ctx, OF_PAIR, pair);
      return !wrong;
    });
  } finally {
    if (!wrong) for (const tried of tries) await refund(ctx, tried);
  }
}

/** Counts a try at a user's code, or fails with 429. Call it with no transaction open, and refund a right one. */
export async function countCodeTry(ctx: AuthContext, userId: string): Promise<() => Promise<void>> {
  const tries: (Try | undefined)[] = [];
  for (const limit of CODES) tries.push(await consume(ctx, limit, userId));
  return async () => {
    for (const tried of tries) await refund(ctx, tried);
  };
}
