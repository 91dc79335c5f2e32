import { AppError } from "../../../shared/errors.js";
import type { RequestScope } from "../../kernel/call/request-scope.js";
import type { Operation } from "../../kernel/define/procedure.js";
import type { Runtime } from "../../kernel/runtime.js";
import { addressGroup } from "../../platform/ip.js";
import { StartupError } from "../../platform/startup-error.js";
import { consume, type LimitContext } from "./counters.js";

/** At most `max` calls in a window of `seconds`. Calls that fail count too. */
export interface RateLimit {
  max: number;
  seconds: number;
  /** With `user`, a caller who is not signed in is counted by address. */
  by: "user" | "address";
}

/** For counting outside any call's transaction. */
export function limitContextOf({ database, now, settings }: Runtime): LimitContext {
  return { directDb: database.db, now, settings };
}

async function subjectOf(scope: RequestScope, by: RateLimit["by"]): Promise<string | undefined> {
  if (by === "user") {
    // Bad credentials are the access rule's to refuse, once they have been counted.
    const caller = await scope.caller().catch((error: unknown) => {
      if (error instanceof AppError && error.status < 500) return null;
      throw error;
    });
    if (caller) return caller.user.id;
  }
  return scope.request.ip === null ? undefined : addressGroup(scope.request.ip);
}

/** The step of the call path that applies an operation's `rateLimit`, if it declares one. */
export function callLimiter({
  path,
  type,
  meta,
}: Operation): ((scope: RequestScope) => Promise<void>) | undefined {
  if (!meta.rateLimit) return undefined;
  const { max, seconds, by } = meta.rateLimit;
  if (![max, seconds].every((value) => Number.isInteger(value) && value >= 1 && value < 2 ** 31)) {
    throw new StartupError(
      `The rateLimit of ${path} needs whole numbers from 1 to 2147483647 for max and seconds.`,
    );
  }
  const limit = { name: `${type} ${path} ${seconds}`, max, seconds };
  return async (scope) => {
    if (!scope.runtime.settings.rateLimit.enabled) return;
    const subject = await subjectOf(scope, by);
    if (subject !== undefined) await consume(limitContextOf(scope.runtime), limit, subject);
  };
}
