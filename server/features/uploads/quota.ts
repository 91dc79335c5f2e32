import { type RawBuilder, sql } from "kysely";
import { AppError, defineErrors } from "../../../shared/errors.js";
import type { AppContext } from "../../kernel/define/app-model.js";
import { service } from "../../kernel/define/dependencies.js";
import type { Context } from "../../kernel/define/module.js";
import type { UploadSettings } from "./settings.js";

export const uploadErrors = defineErrors({ quota_exceeded: { status: 413, title: "Quota exceeded" } });

const uploadLimits = service(({ settings }: AppContext<object, UploadSettings>) => settings.uploads);

interface Room {
  /** A condition for the statement that keeps the file, so that nothing comes between the check and the write. */
  fits: RawBuilder<boolean>;
  /** Explains a statement that kept nothing, if the quota is why. */
  assertFits(): Promise<void>;
}

/**
 * Whether the owner has room for `size` more bytes. Their other uploads wait until this transaction ends. A mutation
 * at `repeatable read` does not see those that it waited for, and so may pass the quota by their size.
 */
export async function lockRoom(
  ctx: Pick<Context, "db" | "use">,
  ownerId: string | null,
  size: number,
): Promise<Room | undefined> {
  const { userQuota } = await ctx.use(uploadLimits);
  if (userQuota === undefined || ownerId === null) return undefined;
  await sql`select pg_advisory_xact_lock(hashtextextended('mortise:uploads:' || ${ownerId}::uuid, 0))`.execute(
    ctx.db,
  );
  const fits = sql<boolean>`
    (select coalesce(sum(size), 0) from mortise_uploads where "ownerId" = ${ownerId}) <= ${userQuota - size}`;
  return {
    fits,
    async assertFits() {
      const { rows } = await sql`select where ${fits}`.execute(ctx.db);
      if (rows.length > 0) return;
      const detail = `A user's files may take ${userQuota} bytes in all. Delete some to make room.`;
      throw new AppError(uploadErrors.quota_exceeded, detail);
    },
  };
}
