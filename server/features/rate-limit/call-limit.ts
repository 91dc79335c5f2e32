import { AppError } from "../../../shared/errors.js";
import type { Operation } from "../../kernel/define/app-model.js";
import type { RateLimit } from "../../kernel/define/meta.js";
import type { AppRuntime, Scope } from "../../kernel/define/scope.js";
import type { Steps } from "../../kernel/define/stages.js";
import { memberRuleOf } from "../../kernel/identity/access.js";
import { CORE_LIMITS, type CoreLimit } from "../../platform/config/groups/rate-limit.js";
import { addressGroup } from "../../platform/ip.js";
import { StartupError } from "../../platform/startup-error.js";
import { consume, type Limit, type LimitContext } from "./counters.js";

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

function limitOf({ path, type, access }: Operation, { max, seconds, by }: RateLimit): Limit {
  if (![max, seconds].every((value) => Number.isInteger(value) && value >= 1 && value < 2 ** 31)) {
    throw new StartupError(
      `The rateLimit of ${path} needs whole numbers from 1 to 2147483647 for max and seconds.`,
    );
  }
  if (by === "organization" && !memberRuleOf(access))
    throw new StartupError(`The rateLimit of ${path} counts by organization, which needs p.member().`);
  return { name: `${type} ${path} ${seconds}`, max, seconds };
}

/** The step of the call path that applies an operation's `rateLimit`, if it declares one. */
export function callLimiter(operation: Operation): Steps["beforeAccess"] | undefined {
  const { rateLimit } = operation.meta;
  if (!rateLimit || memberRuleOf(operation.access)) return undefined;
  const declared = limitOf(operation, rateLimit);
  return async (scope) => {
    const settings = scope.runtime.settings.rateLimit;
    if (!settings.enabled) return;
    const limit = rateLimit.setting ? { ...declared, ...settings[rateLimit.setting] } : declared;
    const subject = await subjectOf(scope, rateLimit.by);
    if (subject !== undefined) await consume(limitContextOf(scope.runtime), limit, subject);
  };
}

/** The same for a member's call. It counts after the access rule, so that no stranger uses up an organization's calls. */
export function memberLimiter(operation: Operation): Steps["aroundTransaction"] | undefined {
  const { rateLimit } = operation.meta;
  if (!rateLimit || !memberRuleOf(operation.access)) return undefined;
  const limit = limitOf(operation, rateLimit);
  return async ({ scope, membership }, next) => {
    const subject = rateLimit.by === "organization" ? "" : await subjectOf(scope, rateLimit.by);
    if (subject !== undefined)
      await consume(limitContextOf(scope.runtime), limit, `${membership?.organizationId} ${subject}`);
    return next();
  };
}
