import { z } from "zod";
import { accountSchemas } from "../../../shared/api/accounts.js";
import { passkeySchemas as schemas } from "../../../shared/api/passwordless.js";
import { settableLimit } from "../../features/rate-limit/call-limit.js";
import type { AnyModule } from "../../kernel/define/app-model.js";
import type { ProfileFields } from "../../kernel/identity/profile.js";
import type { Roles } from "../../kernel/identity/roles.js";
import { oidcErrors } from "../oidc/errors.js";
import { startCookieSession } from "../sign-in/sign-in.js";
import type { AuthProcedures } from "../store/context.js";
import { REAUTHENTICATION_ERRORS, SIGN_IN_ERRORS } from "../store/errors.js";
import { type UserSchema, userSchema } from "../store/user-schema.js";
import { startTokenSession } from "../tokens/token-pairs.js";
import { reauthenticate } from "../users/reauthenticate.js";
import { issueChallenge, refuseIfPasskeysAreOff } from "./challenges.js";
import {
  addPasskey,
  authorizePasskey,
  creationOptions,
  listPasskeys,
  removeAllPasskeys,
  removePasskey,
  renamePasskey,
} from "./passkeys.js";
import { relyingPartyId } from "./webauthn.js";

function signInRouter(p: AuthProcedures, user: UserSchema) {
  const open = p.public.meta({
    rateLimit: settableLimit("passkey", "address"),
    givesSecrets: true,
    fallback: true,
  });
  const finishing = open.errors(...SIGN_IN_ERRORS).input(schemas.signIn);
  return {
    start: open
      .meta({
        summary: "Get the options for signing in with a passkey",
        route: { method: "POST", path: "/auth/passkey/start" },
      })
      .output(schemas.requestOptions)
      .mutation(async ({ ctx }) => {
        refuseIfPasskeysAreOff(ctx);
        const challenge = await issueChallenge(ctx, null);
        return { ...challenge, rpId: relyingPartyId(ctx), userVerification: "required" as const };
      }),

    login: finishing
      .meta({
        summary: "Exchange a passkey's signature for a session cookie",
        route: { method: "POST", path: "/auth/passkey/login" },
        unknownKeys: "ignore",
        setsCookie: true,
      })
      .output(user)
      .mutation(async ({ ctx, input }) => {
        const proven = await authorizePasskey(ctx, input);
        await startCookieSession(ctx, proven.id);
        return proven;
      }),

    token: finishing
      .meta({
        summary: "Exchange a passkey's signature for tokens",
        route: { method: "POST", path: "/auth/passkey/token" },
        unknownKeys: "ignore",
      })
      .output(accountSchemas.tokens)
      .mutation(async ({ ctx, input }) => startTokenSession(ctx, await authorizePasskey(ctx, input))),
  };
}

function ownPasskeysRouter(p: AuthProcedures) {
  const own = p.signedIn.meta({ fallback: true });
  return {
    list: own
      .meta({ summary: "List the caller's passkeys", route: { method: "GET", path: "/account/passkeys" } })
      .output(z.array(schemas.passkey))
      .query(({ ctx }) => listPasskeys(ctx.db, ctx.caller.user.id)),

    start: own
      .meta({
        summary: "Get the options for making a passkey",
        route: { method: "POST", path: "/account/passkeys/start" },
        rateLimit: settableLimit("passkey", "user"),
        givesSecrets: true,
      })
      .errors(...REAUTHENTICATION_ERRORS)
      .input(schemas.start)
      .output(schemas.creationOptions)
      .mutation(async ({ ctx, input }) => {
        refuseIfPasskeysAreOff(ctx);
        await reauthenticate(ctx, { path: "password", password: input.password });
        return creationOptions(ctx, ctx.caller.user);
      }),

    add: own
      .meta({
        summary: "Add a passkey",
        route: { method: "POST", path: "/account/passkeys", status: 201 },
        unknownKeys: "ignore",
      })
      .input(schemas.add)
      .output(schemas.passkey)
      .mutation(({ ctx, input }) => addPasskey(ctx, ctx.caller.user, input)),

    rename: own
      .meta({ summary: "Rename a passkey", route: { method: "PATCH", path: "/account/passkeys/{id}" } })
      .input(schemas.rename)
      .output(schemas.passkey)
      .mutation(({ ctx, input }) => renamePasskey(ctx.db, ctx.caller.user.id, input)),

    remove: own
      .meta({ summary: "Remove a passkey", route: { method: "POST", path: "/account/passkeys/{id}/remove" } })
      .errors(...REAUTHENTICATION_ERRORS, oidcErrors.last_sign_in_method)
      .input(schemas.remove)
      .output(z.void())
      .mutation(async ({ ctx, input }) => {
        await reauthenticate(ctx, { path: "password", password: input.password });
        await removePasskey(ctx, ctx.caller.user, input.id);
      }),
  };
}

/** Passkeys, once `AUTH__PASSKEYS` is on. */
export function passkeysModule(roles: Roles, profile: ProfileFields) {
  return {
    name: "mortise:passkeys",
    hooks: { accountRecovered: removeAllPasskeys },
    router: (p: AuthProcedures) => ({
      auth: { passkey: signInRouter(p, userSchema(roles, profile)) },
      account: { passkeys: ownPasskeysRouter(p) },
    }),
  } satisfies AnyModule;
}
