import type { Insertable } from "kysely";
import { organizationIdOf } from "../../kernel/call/tenant.js";
import type { AnyCallContext } from "../../kernel/define/app-model.js";
import { bulkWrite } from "../../platform/db/bulk-write.js";
import { newId } from "../../platform/db/ids.js";
import { deferWrite } from "../../platform/db/transaction.js";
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
 * The core records these actions, with these `details`:
 * - `user.created` (role), `.role_changed` (from, to), `.activated`, `.deactivated` (idleDays), `.deleted` (email, role)
 * - `auth.signed_in` (method), `.sign_in_failed` (method, reason), `.refresh_reused` (sessionId), `.signed_out`
 * - `session.revoked` (sessionId), `.others_revoked`, `.all_revoked`; `first_admin.created`
 * - `passkey.added`, `.removed` (passkeyId); `user.limits_cleared` (ip)
 * - `password.changed`, `.reset`, `.reset_sent`; `email.verified`, `.change_asked`, `.changed`
 * - `invitation.sent` (email, role), `.revoked` (email), `.accepted` (role, invitedBy)
 * - `identity.linked`, `.unlinked` (provider); `api_key.created` (keyId, scopes), `.revoked` (keyId)
 * - `second_factor.enabled`, `.disabled`, `.reset`, `.recovery_code_used`, `.recovery_codes_replaced`
 * - `data.read` (table, rows, offset, filtered columns); `signing_key.rotated` (kid); `jobs.retried` (count, id, name)
 * - `call.refused` (path, code), for a 403 or 429. So that these cannot fill the table, an hour records at most 100
 *   for a user, 10 for an anonymous address and 200 for all of those. A 401 is only in the request log.
 *
 * @example
 * await audit(ctx, "invoice.voided", { details: { invoiceId: id } });
 */
export async function audit(ctx: AuditContext, action: string, event: AuditEvent = {}): Promise<void> {
  const entry = entryOf(ctx, action, event);
  const write = (db: AuditDb): Promise<unknown> =>
    deferWrite(db, db.insertInto("mortise_audit").values(entry).compile());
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
