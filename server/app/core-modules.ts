import { docsModule } from "../api/openapi/module.js";
import { consoleModule } from "../api/pages/console.js";
import { adminModule } from "../auth/admin/module.js";
import { emailCodeModule } from "../auth/email-code/module.js";
import { firstAdminModule } from "../auth/first-admin/module.js";
import { accountsModule } from "../auth/module.js";
import { oidcModule } from "../auth/oidc/module.js";
import { passkeysModule } from "../auth/passkeys/module.js";
import { recoveryModule } from "../auth/recovery/module.js";
import type { AccountOptions } from "../auth/store/options.js";
import { auditModule } from "../features/audit/module.js";
import { dataBrowserModule } from "../features/data-browser/module.js";
import { eventsModule } from "../features/events/module.js";
import { system } from "../features/health/module.js";
import { idempotencyModule } from "../features/idempotency/module.js";
import { jobsModule } from "../features/jobs/module.js";
import { jobsAdminModule } from "../features/jobs-admin/module.js";
import { mailModule } from "../features/mail/module.js";
import { metricsModule } from "../features/metrics/module.js";
import { limitsModule } from "../features/rate-limit/module.js";
import { requestLogModule } from "../features/request-log/module.js";
import { tracingModule } from "../features/tracing/module.js";
import { uploadsModule } from "../features/uploads/module.js";
import type { AnyModule } from "../kernel/define/app-model.js";
import type { ProfileFields } from "../kernel/identity/profile.js";
import type { Roles } from "../kernel/identity/roles.js";

/** The modules that every app has. Their schemas list the app's own roles and profile. */
export function coreModules(roles: Roles, profile: ProfileFields, options: AccountOptions) {
  return [
    system,
    jobsModule,
    eventsModule,
    mailModule,
    limitsModule,
    idempotencyModule,
    auditModule,
    jobsAdminModule,
    metricsModule,
    tracingModule,
    accountsModule(roles, profile, options),
    adminModule(roles, profile),
    recoveryModule(roles, profile),
    oidcModule(roles, profile),
    emailCodeModule(roles, profile),
    passkeysModule(roles, profile),
    docsModule,
    uploadsModule,
    firstAdminModule,
    consoleModule,
    requestLogModule,
    dataBrowserModule,
  ] as const satisfies readonly AnyModule[];
}

export type CoreModule = ReturnType<typeof coreModules>[number];
