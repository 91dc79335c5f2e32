import { z } from "zod";
import { sessionSchemas as schemas } from "../../../shared/api/credentials.js";
import { AppError } from "../../../shared/errors.js";
import { type Page, type PageInput, page } from "../../../shared/paging.js";
import { audit } from "../../features/audit/audit.js";
import { paginate } from "../../platform/db/pagination.js";
import { describeDevice } from "../sessions/device.js";
import { endOtherSessions, oldestLiveStart } from "../sessions/sessions.js";
import type { AuthContext, AuthProcedures } from "../store/context.js";
import { clearSessionCookie } from "./sign-in.js";

export async function listSessions(
  ctx: AuthContext,
  userId: string,
  input: PageInput,
): Promise<Page<z.input<typeof schemas.session>>> {
  const live = ctx.db
    .selectFrom("auth_sessions")
    .select(["id", "kind", "scopes", "userAgent", "ip", "createdAt", "lastUsedAt"])
    .where("userId", "=", userId)
    .where("expiresAt", ">", new Date())
    .where("createdAt", ">", oldestLiveStart(ctx));
  const found = await paginate(ctx.db, live, input, { by: "createdAt" });
  const items = found.items.map((session) => ({
    ...session,
    device: describeDevice(session.userAgent),
    current: session.id === ctx.caller?.sessionId,
  }));
  return { ...found, items };
}

export async function revokeSession(ctx: AuthContext, userId: string, sessionId: string): Promise<void> {
  const { id } = await ctx.db
    .deleteFrom("auth_sessions")
    .where("id", "=", sessionId)
    .where("userId", "=", userId)
    .returning("id")
    .executeTakeFirstOrThrow(() => new AppError("not_found", "This account has no session with this id."));
  await audit(ctx, "session.revoked", { userId, details: { sessionId: id } });
  if (id === ctx.caller?.sessionId) clearSessionCookie(ctx);
}

/** `account.sessions.*`: where the caller is signed in. */
export function sessionsRouter(p: AuthProcedures, scopes: z.ZodArray<z.ZodString>) {
  return {
    list: p.signedIn
      .meta({ summary: "List the caller's sessions", route: { method: "GET", path: "/account/sessions" } })
      .input(schemas.list)
      .output(
        page(
          schemas.session
            .extend({ scopes: scopes.nullable() })
            .meta({ id: "Session", description: "One sign-in, by cookie or by tokens." }),
        ),
      )
      .query(({ ctx, input }) => listSessions(ctx, ctx.caller.user.id, input)),

    revoke: p.signedIn
      .meta({ summary: "End one session", route: { method: "DELETE", path: "/account/sessions/{id}" } })
      .input(schemas.revoke)
      .output(z.void())
      .mutation(({ ctx, input }) => revokeSession(ctx, ctx.caller.user.id, input.id)),

    revokeOthers: p.signedIn
      .meta({
        summary: "End every session but this one",
        route: { method: "POST", path: "/account/sessions/revoke-others" },
      })
      .output(z.void())
      .mutation(async ({ ctx }) => {
        await endOtherSessions(ctx.db, ctx.caller.user.id, ctx.caller.sessionId);
        await audit(ctx, "session.others_revoked");
      }),
  };
}
