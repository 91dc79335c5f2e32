import type { CallContext } from "../../kernel/define/app-model.js";
import type { InternalModule } from "../../kernel/define/stages.js";
import type { UserRecord } from "../../kernel/identity/user.js";
import { scheduledJob } from "../jobs/job.js";
import { idempotentCalls } from "./idempotent-call.js";
import { type IdempotencyTables, idempotencyMigrations } from "./table.js";

type Context = CallContext<IdempotencyTables, object>;

const sweep = scheduledJob({
  name: "mortise:idempotency.sweep",
  every: 600,
  async run({ db, now }: Context) {
    await db.deleteFrom("mortise_idempotency").where("expiresAt", "<=", now()).execute();
  },
});

/** The replies that are kept for `Idempotency-Key`. */
export const idempotencyModule = {
  name: "mortise:idempotency",
  migrations: idempotencyMigrations,
  jobs: [sweep],
  stages: { aroundTransaction: idempotentCalls },
  hooks: {
    userDeleting: ({ db }: Context, { id }: UserRecord) =>
      db.deleteFrom("mortise_idempotency").where("userId", "=", id).execute(),
  },
} satisfies InternalModule;
