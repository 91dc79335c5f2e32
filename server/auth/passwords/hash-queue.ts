import { availableParallelism } from "node:os";
import { AppError } from "../../../shared/errors.js";
import { service } from "../../kernel/define/dependencies.js";
import type { Dependency } from "../../kernel/define/dependency.js";
import { isInTransaction } from "../../platform/db/transaction.js";
import type { AuthContext } from "../store/context.js";

// Leaves a core for other calls, and one of Node's four pool threads for files, DNS and signatures.
const AT_ONCE = Math.max(1, Math.min(3, availableParallelism() - 1));

type Enqueue = <T>(work: () => Promise<T>) => Promise<T>;

/** Runs hashes a few at a time, in order, and refuses more than `AUTH__HASH_QUEUE` waiting. */
export const hashQueue: Dependency<Enqueue> = service(({ settings }): Enqueue => {
  const waiting: (() => void)[] = [];
  let running = 0;
  return async (work) => {
    if (running < AT_ONCE) running++;
    else if (waiting.length < settings.auth.hashQueue) await new Promise<void>((go) => waiting.push(go));
    else {
      throw new AppError("unavailable", "Too many passwords are being checked. Try again shortly.", {
        retryAfter: 2,
      });
    }
    try {
      return await work();
    } finally {
      const next = waiting.shift();
      if (next) next();
      else running--;
    }
  };
});

/**
 * Runs `work` in its turn. A call whose transaction is open goes at once: those ahead of it may be waiting for its
 * connection, and the size of the pool bounds such calls.
 */
export async function inHashQueue<T>(ctx: AuthContext, work: () => Promise<T>): Promise<T> {
  return (await isInTransaction(ctx.directDb)) ? work() : (await ctx.use(hashQueue))(work);
}
