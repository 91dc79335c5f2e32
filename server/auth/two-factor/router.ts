import { z } from "zod";
import { secondFactorSchemas as schemas } from "../../../shared/api/credentials.js";
import { AppError } from "../../../shared/errors.js";
import { audit } from "../../features/audit/audit.js";
import { sendNotice } from "../mails/account-mail.js";
import { endOtherSessions } from "../sessions/sessions.js";
import type { AuthContext, AuthProcedures } from "../store/context.js";
import { authErrors, REAUTHENTICATION_ERRORS } from "../store/errors.js";
import { holdCaller, reauthenticate } from "../users/reauthenticate.js";
import {
  hasSecondFactor,
  removeSecondFactor,
  replaceRecoveryCodes,
  reserveCode,
  startEnrolment,
  WRONG_CODE,
} from "./factors.js";

function wrongCode(): AppError {
  return new AppError(authErrors.wrong_code, `${WRONG_CODE.message}.`, { errors: [WRONG_CODE] });
}

/** A change to a second factor that is on needs both factors. */
async function confirmBoth(
  ctx: AuthContext,
  userId: string,
  { password, code }: z.output<typeof schemas.change>,
): Promise<void> {
  if (!(await hasSecondFactor(ctx.directDb, userId)))
    throw new AppError("conflict", "No second factor is on. Enrol one first.");
  const spend = await reauthenticate(ctx, { path: "password", password }, () =>
    reserveCode(ctx, userId, code),
  );
  if (!(await spend())) throw wrongCode();
}

/** `account.secondFactor.*`: the caller's authenticator and recovery codes. */
export function secondFactorRouter(p: AuthProcedures) {
  const changing = p.signedIn.errors(...REAUTHENTICATION_ERRORS, authErrors.wrong_code).input(schemas.change);
  return {
    status: p.signedIn
      .meta({
        summary: "Say whether a second factor is on",
        route: { method: "GET", path: "/account/second-factor" },
      })
      .output(schemas.status)
      .query(async ({ ctx: { db, caller } }) => {
        const left = await db
          .selectFrom("auth_recovery_codes")
          .select("userId")
          .where("userId", "=", caller.user.id)
          .execute();
        return { enabled: await hasSecondFactor(db, caller.user.id), recoveryCodesLeft: left.length };
      }),

    enrol: p.signedIn
      .meta({
        summary: "Get a secret for an authenticator",
        route: { method: "POST", path: "/account/second-factor/enrol" },
        givesSecrets: true,
      })
      .errors(...REAUTHENTICATION_ERRORS)
      .input(schemas.enrol)
      .output(schemas.enrolment)
      .mutation(async ({ ctx, input }) => {
        await reauthenticate(ctx, { path: "password", password: input.password });
        return startEnrolment(ctx, ctx.caller.user);
      }),

    confirm: p.signedIn
      .meta({
        summary: "Turn the second factor on with a first code, and end every other session",
        route: { method: "POST", path: "/account/second-factor/confirm" },
        givesSecrets: true,
      })
      .errors(authErrors.wrong_code)
      .input(schemas.confirm)
      .output(schemas.recoveryCodes)
      .mutation(async ({ ctx, input }) => {
        const userId = ctx.caller.user.id;
        const spend = await reserveCode(ctx, userId, input.code);
        await holdCaller(ctx);
        await ctx.db
          .updateTable("auth_second_factors")
          .set({ confirmedAt: ctx.now() })
          .where("userId", "=", userId)
          .where("confirmedAt", "is", null)
          .returning("userId")
          .executeTakeFirstOrThrow(() => new AppError("conflict", "No enrolment is waiting. Enrol first."));
        if (!(await spend())) throw wrongCode();
        await endOtherSessions(ctx.db, userId, ctx.caller.sessionId);
        await audit(ctx, "second_factor.enabled");
        await sendNotice(ctx, "secondFactorEnabled", ctx.caller.user);
        return { recoveryCodes: await replaceRecoveryCodes(ctx.db, userId) };
      }),

    newRecoveryCodes: changing
      .meta({
        summary: "Replace the recovery codes",
        route: { method: "POST", path: "/account/second-factor/recovery-codes" },
        givesSecrets: true,
      })
      .output(schemas.recoveryCodes)
      .mutation(async ({ ctx, input }) => {
        await confirmBoth(ctx, ctx.caller.user.id, input);
        await audit(ctx, "second_factor.recovery_codes_replaced");
        await sendNotice(ctx, "recoveryCodesReplaced", ctx.caller.user);
        return { recoveryCodes: await replaceRecoveryCodes(ctx.db, ctx.caller.user.id) };
      }),

    disable: changing
      .meta({
        summary: "Turn the second factor off",
        route: { method: "POST", path: "/account/second-factor/disable" },
      })
      .output(z.void())
      .mutation(async ({ ctx, input }) => {
        await confirmBoth(ctx, ctx.caller.user.id, input);
        await removeSecondFactor(ctx.db, ctx.caller.user.id);
        await audit(ctx, "second_factor.disabled");
        await sendNotice(ctx, "secondFactorDisabled", ctx.caller.user);
      }),
  };
}
