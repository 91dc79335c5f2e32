import { AppError } from "../../../shared/errors.js";
import type { Operation } from "../../kernel/define/app-model.js";
import type { Steps } from "../../kernel/define/stages.js";
import type { Caller } from "../../kernel/identity/caller.js";
import type { AuthContext } from "../store/context.js";
import type { AuthDb } from "../store/tables.js";
import { hasSecondFactor } from "./factors.js";

type App = Pick<AuthContext, "app" | "settings">;

/** What a user needs to see where they stand, enrol, or leave. The console cannot start without the contract. */
const OPEN_BEFORE_ENROLMENT =
  /^(\/contract\.json|auth\.(status|logout)|account\.(me|(sessions|identities|passkeys)\.list|secondFactor\.(status|enrol|confirm)))$/;

function isRequiredOf({ app, settings }: App, { user, external }: Caller): boolean {
  if (external?.multiFactor) return false;
  return settings.auth.secondFactorRoles.some((chosen) => app.roles.includes(user.role, chosen));
}

/** Whether `AUTH__SECOND_FACTOR_ROLES` asks this user for a second factor that they do not have. */
export async function lacksRequiredFactor(db: AuthDb, app: App, caller: Caller): Promise<boolean> {
  return isRequiredOf(app, caller) && !(await hasSecondFactor(db, caller.user.id));
}

/** The step of the call path that lets such a user do nothing but enrol. Asked on each call, since roles change. */
export function secondFactorCheck({ path, access }: Operation): Steps["aroundTransaction"] | undefined {
  if (access.kind === "public" || OPEN_BEFORE_ENROLMENT.test(path)) return undefined;
  return ({ scope: { runtime }, caller }, next) => {
    if (!caller || caller.credential === "process" || !isRequiredOf(runtime, caller)) return next();
    return hasSecondFactor(runtime.database.db, caller.user.id).then((has) => {
      if (has) return next();
      throw new AppError("forbidden", "Your role needs a second factor. Turn one on for your account first.");
    });
  };
}
