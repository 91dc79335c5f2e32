import { scheduledJob } from "../features/jobs/job.js";
import type { ScheduledJob } from "../kernel/define/job.js";
import { sweepSessions } from "./sessions/sessions.js";
import type { AuthContext } from "./store/context.js";
import { oldestPublished } from "./tokens/signing-keys.js";

const DAY_MS = 86_400_000;
// An expired key stays in its owner's list for a while, to explain why a service has stopped.
const EXPIRED_KEY_DAYS = 30;
const KNOWN_ADDRESS_DAYS = 180;

/** Only tidies up: nothing that has expired works meanwhile. Each statement commits alone, to hold no lock long. */
export const sweep: ScheduledJob = scheduledJob({
  name: "mortise:accounts.sweep",
  every: 3600,
  async run(ctx: AuthContext) {
    const db = ctx.directDb;
    const daysAgo = (days: number): Date => new Date(ctx.now().getTime() - days * DAY_MS);
    await sweepSessions(db, ctx);
    await db.deleteFrom("auth_api_keys").where("expiresAt", "<", daysAgo(EXPIRED_KEY_DAYS)).execute();
    await db
      .deleteFrom("auth_known_addresses")
      .where("lastUsedAt", "<", daysAgo(KNOWN_ADDRESS_DAYS))
      .execute();
    for (const table of ["mortise_email_codes", "mortise_passkey_challenges"] as const)
      await db.deleteFrom(table).where("expiresAt", "<", ctx.now()).execute();
    await db.deleteFrom("auth_signing_keys").where("retiredAt", "<=", oldestPublished(ctx)).execute();
  },
});
