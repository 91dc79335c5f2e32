import { randomBytes } from "node:crypto";
import { AppError } from "../../../shared/errors.js";
import { audit } from "../../features/audit/audit.js";
import type { UserRecord } from "../../kernel/identity/user.js";
import { hashSecret } from "../../platform/secrets.js";
import { countCodeTry } from "../passwords/throttle.js";
import type { AuthContext } from "../store/context.js";
import type { AuthDb } from "../store/tables.js";

export const TOTP_PURPOSE = "auth.totpSecret";

export const WRONG_CODE = { path: "code", code: "wrong_code", message: "The code is wrong or has been used" };

const RECOVERY_CODES = 10;
// Enough that a fast hash of a code cannot be searched.
const RECOVERY_CODE_BYTES = 15;
const RECOVERY_CODE = /^[A-Z2-7]{24}$/;
const STEP_SECONDS = 30;

/** Whether the user has confirmed a second factor, and so must give a code to sign in. */
export async function hasSecondFactor(db: AuthDb, userId: string): Promise<boolean> {
  const found = await db
    .selectFrom("auth_second_factors")
    .select("userId")
    .where("userId", "=", userId)
    .where("confirmedAt", "is not", null)
    .executeTakeFirst();
  return Boolean(found);
}

/** Makes a secret that counts for nothing until it is confirmed. It replaces any other unconfirmed one. */
export async function startEnrolment(
  ctx: AuthContext,
  user: UserRecord,
): Promise<{ uri: string; secret: string }> {
  if (await hasSecondFactor(ctx.db, user.id))
    throw new AppError("conflict", "A second factor is on already. Turn it off to enrol another.");
  const { Secret, TOTP } = await import("otpauth");
  // A colon parts the issuer from the account in the address.
  const issuer = ctx.app.title.replaceAll(":", " ");
  const totp = new TOTP({
    issuer,
    label: user.email,
    period: STEP_SECONDS,
    secret: new Secret({ size: 20 }),
  });
  await removeSecondFactor(ctx.db, user.id);
  await ctx.db
    .insertInto("auth_second_factors")
    .values({ userId: user.id, secret: ctx.vault.encrypt(TOTP_PURPOSE, totp.secret.base32) })
    .execute();
  return { uri: totp.toString(), secret: totp.secret.base32 };
}

export async function removeSecondFactor(db: AuthDb, userId: string): Promise<void> {
  await db.deleteFrom("auth_second_factors").where("userId", "=", userId).execute();
}

const plain = (code: string): string => code.replace(/[\s-]/g, "").toUpperCase();

/** Gives a new set of recovery codes, and voids the old. */
export async function replaceRecoveryCodes(db: AuthDb, userId: string): Promise<string[]> {
  const { Secret } = await import("otpauth");
  const codes = Array.from({ length: RECOVERY_CODES }, () =>
    Secret.fromHex(randomBytes(RECOVERY_CODE_BYTES).toString("hex")).base32.replace(/.{4}(?!$)/g, "$&-"),
  );
  await db.deleteFrom("auth_recovery_codes").where("userId", "=", userId).execute();
  await db
    .insertInto("auth_recovery_codes")
    .values(codes.map((code) => ({ userId, codeHash: hashSecret(plain(code)) })))
    .execute();
  return codes;
}

async function spendTotp(ctx: AuthContext, userId: string, token: string): Promise<boolean> {
  const factor = await ctx.db
    .selectFrom("auth_second_factors")
    .select(["secret", "lastStep"])
    .where("userId", "=", userId)
    .forUpdate()
    .executeTakeFirst();
  if (!factor) return false;
  if (!ctx.vault.canDecrypt(factor.secret)) {
    const detail =
      "The server has lost your authenticator's secret. Use a recovery code, or ask an admin to reset it.";
    throw new AppError("conflict", detail);
  }
  const { TOTP } = await import("otpauth");
  const totp = new TOTP({ secret: ctx.vault.decrypt(TOTP_PURPOSE, factor.secret), period: STEP_SECONDS });
  const timestamp = ctx.now().getTime();
  // One step either way allows for a phone's clock and for typing.
  const drift = totp.validate({ token, timestamp, window: 1 });
  if (drift === null) return false;
  const step = totp.counter({ timestamp }) + drift;
  if (step <= factor.lastStep) return false;
  await ctx.db
    .updateTable("auth_second_factors")
    .set({ lastStep: step })
    .where("userId", "=", userId)
    .execute();
  return true;
}

async function spendRecoveryCode(ctx: AuthContext, userId: string, code: string): Promise<boolean> {
  const spent = await ctx.db
    .deleteFrom("auth_recovery_codes")
    .where("userId", "=", userId)
    .where("codeHash", "=", hashSecret(code))
    .returning("userId")
    .executeTakeFirst();
  if (spent) await audit(ctx, "second_factor.recovery_code_used", { actorId: userId });
  return Boolean(spent);
}

/**
 * Counts a try at a code, which must happen before the transaction opens. The function that it gives then uses the
 * code up in the transaction, and says whether it was good.
 */
export async function reserveCode(
  ctx: AuthContext,
  userId: string,
  given: string,
): Promise<() => Promise<boolean>> {
  const code = plain(given);
  // These cannot be guessed, and must still work when someone with the password has used up the tries.
  if (RECOVERY_CODE.test(code)) return () => spendRecoveryCode(ctx, userId, code);
  const takeBack = await countCodeTry(ctx, userId);
  return async () => {
    const good = /^\d{6}$/.test(code) && (await spendTotp(ctx, userId, code));
    if (good) await takeBack();
    return good;
  };
}
