// Where the check of table types starts. The bundled modules name their own types; the core's are listed here.
import type { Kysely } from "kysely";
import { tables } from "../../../server/app/module.js";
import type { AuditTables } from "../../../server/audit/table.js";
import type { AuthTables } from "../../../server/auth/tables.js";
import type { EventTables } from "../../../server/events/tables.js";
import type { FirstAdminTables } from "../../../server/first-admin/links.js";
import type { IdempotencyTables } from "../../../server/idempotency/table.js";
import type { JobTables } from "../../../server/jobs/table.js";
import type { LimitTables } from "../../../server/limits/table.js";
import type { outsideDb } from "../../../server/outside/tables.js";
import type { RecoveryTables } from "../../../server/recovery/table.js";
import type { UploadTables } from "../../../server/uploads/table.js";
import "../../../server/modules/bundled-app.js";

tables<AuditTables>();
tables<AuthTables>();
tables<EventTables>();
tables<FirstAdminTables>();
tables<IdempotencyTables>();
tables<JobTables>();
tables<LimitTables>();
tables<RecoveryTables>();
tables<UploadTables>();
tables<ReturnType<typeof outsideDb> extends Kysely<infer Tables> ? Tables : never>();
