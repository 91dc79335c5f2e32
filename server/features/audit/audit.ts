import type { Insertable } from "kysely";
import { organizationIdOf } from "../../kernel/call/tenant.js";
import type { AnyCallContext } from "../../kernel/define/app-model.js";
import { bulkWrite } from "../../platform/db/bulk-write.js";
import { newId } from "../../platform/db/ids.js";
import { bareAddress } from "../../platform/ip.js";
import type { AuditDb, AuditDetails, AuditTables } from "./table.js";

export interface AuditEvent {
  /** Whose account it concerns. Default: the actor's. */
  userId?: string | null;
  /** Who did it. Default: the caller. */
  actorId?: string | null;
  /** Stored as given and shown to admins, so keep secrets out. */
  details?: AuditDetails;
  /** Keeps the entry even if the call fails. */
  evenOnFailure?: boolean;
}

export type AuditContext = Pick<AnyCallContext, "db" | "caller" | "request" | "now" | "evenOnFailure">;

function entryOf(
  ctx: AuditContext,
  action: string,
  event: AuditEvent,
): Insertable<AuditTables["mortise_audit"]> {
  const { actorId = ctx.caller?.user.id ?? null, userId = actorId, details = {} } = event;
  return {
    id: newId(),
    createdAt: ctx.now(),
    action,
    actorId,
    credential: ctx.caller?.credential ?? null,
    userId,
    organizationId: organizationIdOf(ctx),
    ip: bareAddress(ctx.request.ip) ?? null,
    requestId: ctx.request.id,
    details: JSON.stringify(details),
  };
}

/**
 * Records an event, such as `invoice.voided`, in the call's transaction, so it stands only if the change does.
 *
 * @example
 * await audit(ctx, "invoice.voided", { details: { invoiceId: id } });
 */
export async function audit(ctx: AuditContext, action: string, event: AuditEvent = {}): Promise<void> {
  const entry = entryOf(ctx, action, event);
  const write = (db: AuditDb): Promise<unknown> => db.insertInto("mortise_audit").values(entry).execute();
  if (event.evenOnFailure) ctx.evenOnFailure(write);
  else await write(ctx.db);
}

/** Records the same event for many users. */
export async function auditEach(
  ctx: AuditContext,
  action: string,
  userIds: readonly string[],
  details: AuditDetails,
): Promise<void> {
  const entries = userIds.map((userId) => entryOf(ctx, action, { userId, details }));
  const db = ctx.db as AuditDb;
  await bulkWrite(db, entries, (batch) => db.insertInto("mortise_audit").values(batch));
}
