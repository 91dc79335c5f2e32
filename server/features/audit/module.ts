import { z } from "zod";
import { adminSchemas as schemas } from "../../../shared/api/admin.js";
import { type Page, page } from "../../../shared/paging.js";
import type { CallContext } from "../../kernel/define/app-model.js";
import type { Builders } from "../../kernel/define/builder.js";
import type { InternalModule } from "../../kernel/define/stages.js";
import type { BundledRole } from "../../kernel/identity/roles.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import { paginate } from "../../platform/db/pagination.js";
import { scheduledJob } from "../jobs/job.js";
import { auditRefusal } from "./refusals.js";
import { type AuditDb, type AuditTables, auditMigrations } from "./table.js";

const DAY_MS = 86_400_000;
const SWEEP_BATCH = 5000;

const settings = z.object({
  audit: z.object({
    retentionDays: z
      .int()
      .min(0)
      .max(36_500)
      .default(365)
      .describe("Days that an audit entry is kept; 0 keeps it for ever."),
  }),
});

const sweep = scheduledJob({
  name: "mortise:audit.sweep",
  every: 3600,
  async run(ctx: CallContext<AuditTables, z.output<typeof settings>>, { signal }) {
    const { retentionDays } = ctx.settings.audit;
    if (retentionDays === 0) return;
    const old = ctx.directDb
      .selectFrom("mortise_audit")
      .select("id")
      .where("createdAt", "<", new Date(ctx.now().getTime() - retentionDays * DAY_MS))
      .limit(SWEEP_BATCH);
    // Each batch commits alone, so a backlog meets no statement timeout.
    const batch = ctx.directDb.deleteFrom("mortise_audit").where("id", "in", old);
    while ((await batch.executeTakeFirst()).numDeletedRows > 0n) signal.throwIfAborted();
  },
});

/** Of the whole app, or of one organization. */
export function listEntries(
  db: AuditDb,
  input: z.output<typeof schemas.listAudit>,
  organizationId?: string,
): Promise<Page<z.input<typeof schemas.auditEntry>>> {
  const { userId, action, from, to, order } = input;
  let query = db.selectFrom("mortise_audit").selectAll();
  if (organizationId) query = query.where("organizationId", "=", organizationId);
  if (userId) query = query.where((eb) => eb("userId", "=", userId).or("actorId", "=", userId));
  if (action) query = query.where("action", "=", action);
  if (from) query = query.where("createdAt", ">=", new Date(from));
  if (to) query = query.where("createdAt", "<", new Date(to));
  return paginate(db, query, input, { by: "createdAt", order });
}

/** The audit log: its table, its list and its retention. */
export const auditModule = {
  name: "mortise:audit",
  migrations: auditMigrations,
  settings,
  jobs: [sweep],
  stages: { onError: (operation) => (scope, error) => auditRefusal(scope, operation, error) },
  router: (p: Builders<AuditTables, CoreSettings, BundledRole, never>) => ({
    admin: {
      audit: {
        list: p
          .role("admin")
          .meta({ summary: "List the audit log", route: { method: "GET", path: "/admin/audit" } })
          .input(schemas.listAudit)
          .output(page(schemas.auditEntry))
          .query(({ ctx, input }) => listEntries(ctx.replicaDb, input)),
      },
    },
  }),
} satisfies InternalModule;
