import { AppError } from "../../../shared/errors.js";
import { hashSecret, newSecret } from "../../platform/secrets.js";
import { after } from "../../platform/time.js";
import type { AuthContext, Clocked } from "../store/context.js";

const CHALLENGE_SECONDS = 300;

export function refuseIfPasskeysAreOff({ settings }: Clocked): void {
  if (!settings.auth.passkeys)
    throw new AppError("forbidden", "Passkeys are turned off. AUTH__PASSKEYS=true turns them on.");
}

/** A challenge with which `userId` may add a passkey or, with null, anyone may sign in. */
export async function issueChallenge(
  ctx: AuthContext,
  userId: string | null,
): Promise<{ challenge: string; timeout: number }> {
  const challenge = newSecret();
  await ctx.db
    .insertInto("mortise_passkey_challenges")
    .values({ challengeHash: hashSecret(challenge), userId, expiresAt: after(ctx.now(), CHALLENGE_SECONDS) })
    .execute();
  return { challenge, timeout: CHALLENGE_SECONDS * 1000 };
}

/** Whether a challenge is still open, and was issued for this purpose. No transaction is opened. */
export async function isOpenChallenge(
  ctx: AuthContext,
  challenge: string,
  userId: string | null,
): Promise<boolean> {
  const open = await ctx.directDb
    .selectFrom("mortise_passkey_challenges")
    .select("userId")
    .where("challengeHash", "=", hashSecret(challenge))
    .where("expiresAt", ">", ctx.now())
    .executeTakeFirst();
  return open?.userId === userId;
}

/** Uses a challenge up. Of two racing uses, one gets false. */
export async function spendChallenge(ctx: AuthContext, challenge: string): Promise<boolean> {
  const spent = await ctx.db
    .deleteFrom("mortise_passkey_challenges")
    .where("challengeHash", "=", hashSecret(challenge))
    .executeTakeFirst();
  return spent.numDeletedRows > 0n;
}
