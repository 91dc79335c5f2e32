import { adminModule } from "../admin/module.js";
import { auditModule } from "../audit/module.js";
import { accountsModule } from "../auth/module.js";
import type { Roles } from "../auth/roles.js";
import { consoleModule } from "../console/module.js";
import { eventsModule } from "../events/module.js";
import { firstAdminModule } from "../first-admin/module.js";
import { idempotencyModule } from "../idempotency/module.js";
import { jobsModule } from "../jobs/module.js";
import { limitsModule } from "../limits/module.js";
import { mailModule } from "../mail/module.js";
import { metricsModule } from "../metrics/module.js";
import { docsModule } from "../openapi/module.js";
import { outsideModule } from "../outside/module.js";
import { recoveryModule } from "../recovery/module.js";
import { uploadsModule } from "../uploads/module.js";
import type { AnyModule } from "./module.js";
import { system } from "./system.js";

/** The modules that every app has. Their schemas list the app's own roles. */
export function coreModules(roles: Roles) {
  return [
    system,
    jobsModule,
    eventsModule,
    mailModule,
    limitsModule,
    idempotencyModule,
    auditModule,
    metricsModule,
    accountsModule(roles),
    adminModule(roles),
    recoveryModule(roles),
    outsideModule(roles),
    docsModule,
    uploadsModule,
    firstAdminModule,
    consoleModule,
  ] as const satisfies readonly AnyModule[];
}

export type CoreModule = ReturnType<typeof coreModules>[number];
