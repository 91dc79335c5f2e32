import { AppError } from "../../../shared/errors.js";
import type { Operation } from "../../kernel/define/app-model.js";
import type { RateLimit } from "../../kernel/define/meta.js";
import type { AppRuntime, Scope } from "../../kernel/define/scope.js";
import type { Steps } from "../../kernel/define/stages.js";
import { CORE_LIMITS, type CoreLimit } from "../../platform/config/groups/rate-limit.js";
import { addressGroup } from "../../platform/ip.js";
import { StartupError } from "../../platform/startup-error.js";
import { consume, type LimitContext } from "./counters.js";

/** For counting outside any call's transaction. */
export function limitContextOf({ database, now, settings }: AppRuntime): LimitContext {
  return { directDb: database.db, now, settings };
}

/** A core procedure's `rateLimit`, with the numbers of a setting. */
export function settableLimit(setting: CoreLimit, by: RateLimit["by"]): RateLimit {
  const { max, seconds } = CORE_LIMITS[setting];
  return { max, seconds, by, setting };
}

async function subjectOf(scope: Scope, by: RateLimit["by"]): Promise<string | undefined> {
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
export function callLimiter({ path, type, meta }: Operation): Steps["beforeAccess"] | undefined {
  if (!meta.rateLimit) return undefined;
  const { max, seconds, by, setting } = meta.rateLimit;
  if (![max, seconds].every((value) => Number.isInteger(value) && value >= 1 && value < 2 ** 31)) {
    throw new StartupError(
      `The rateLimit of ${path} needs whole numbers from 1 to 2147483647 for max and seconds.`,
    );
  }
  const declared = { name: `${type} ${path} ${seconds}`, max, seconds };
  return async (scope) => {
    const { rateLimit } = scope.runtime.settings;
    if (!rateLimit.enabled) return;
    const limit = setting ? { ...declared, ...rateLimit[setting] } : declared;
    const subject = await subjectOf(scope, by);
    if (subject !== undefined) await consume(limitContextOf(scope.runtime), limit, subject);
  };
}
