import { z } from "zod";
import { accountSchemas } from "../../../shared/api/accounts.js";
import { outsideSchemas as schemas } from "../../../shared/api/oidc.js";
import { settableLimit } from "../../features/rate-limit/call-limit.js";
import type { AnyModule } from "../../kernel/define/app-model.js";
import type { ProfileFields } from "../../kernel/identity/profile.js";
import type { Roles } from "../../kernel/identity/roles.js";
import { startCookieSession } from "../sign-in/sign-in.js";
import type { AuthProcedures } from "../store/context.js";
import { authErrors, REAUTHENTICATION_ERRORS, SIGN_IN_ERRORS } from "../store/errors.js";
import { type UserSchema, userSchema } from "../store/user-schema.js";
import { startTokenSession } from "../tokens/token-pairs.js";
import { markVerified } from "../users/ownership.js";
import { reauthenticate } from "../users/reauthenticate.js";
import { userById } from "../users/users.js";
import { oidcErrors as errors } from "./errors.js";
import { readTicket, receiveAnswer, spendTicket, startFlow, sweepFlows } from "./flows.js";
import { linkIdentity, listIdentities, unlinkIdentity, unlinkUnproven } from "./identities.js";
import { providers } from "./providers.js";
import { oidcSettings } from "./settings.js";
import { authorizeTicket } from "./sign-in.js";
import { oidcMigrations } from "./tables.js";

function signInRouter(p: AuthProcedures, user: UserSchema) {
  const finishing = p.public
    .meta({ givesSecrets: true })
    .errors(...SIGN_IN_ERRORS, authErrors.registration_closed, errors.invalid_ticket, errors.link_required)
    .input(schemas.signIn);
  return {
    providers: p.public
      .meta({
        summary: "List the providers to sign in with",
        route: { method: "GET", path: "/auth/outside/providers" },
      })
      .output(z.array(schemas.provider))
      .query(async ({ ctx }) =>
        [...(await ctx.use(providers)).values()].map(({ name, label }) => ({ name, label })),
      ),

    start: p.public
      .meta({
        summary: "Begin signing in with a provider, or linking one",
        route: { method: "POST", path: "/auth/outside/start" },
        rateLimit: settableLimit("outsideStart", "address"),
        givesSecrets: true,
      })
      .errors(errors.provider_unavailable)
      .input(schemas.start)
      .output(schemas.started)
      .mutation(({ ctx, input }) => startFlow(ctx, input)),

    login: finishing
      .meta({
        summary: "Finish an outside sign-in with a session cookie",
        route: { method: "POST", path: "/auth/outside/login" },
        setsCookie: true,
      })
      .output(user)
      .mutation(async ({ ctx, input }) => {
        const user = await authorizeTicket(ctx, input);
        await startCookieSession(ctx, user.id);
        return user;
      }),

    token: finishing
      .meta({
        summary: "Finish an outside sign-in with tokens",
        route: { method: "POST", path: "/auth/outside/token" },
      })
      .output(accountSchemas.tokens)
      .mutation(async ({ ctx, input }) => startTokenSession(ctx, await authorizeTicket(ctx, input))),
  };
}

function identitiesRouter(p: AuthProcedures) {
  return {
    list: p.signedIn
      .meta({ summary: "List the linked identities", route: { method: "GET", path: "/account/identities" } })
      .output(z.array(schemas.identity))
      .query(({ ctx }) => listIdentities(ctx.db, ctx.caller.user.id)),

    link: p.signedIn
      .meta({
        summary: "Link an outside identity",
        route: { method: "POST", path: "/account/identities", status: 201 },
      })
      .errors(...REAUTHENTICATION_ERRORS, errors.invalid_ticket)
      .input(schemas.link)
      .output(schemas.identity)
      .mutation(async ({ ctx, input }) => {
        const arrival = await readTicket(ctx, input);
        await reauthenticate(ctx, { path: "password", password: input.password });
        await spendTicket(ctx, input);
        const user = await userById(ctx.db, ctx.caller.user.id);
        if (arrival.emailVerified && user?.email === arrival.email) await markVerified(ctx, user);
        return linkIdentity(ctx, ctx.caller.user.id, arrival);
      }),

    unlink: p.signedIn
      .meta({
        summary: "Unlink an identity",
        route: { method: "POST", path: "/account/identities/{id}/unlink" },
      })
      .errors(...REAUTHENTICATION_ERRORS, errors.last_sign_in_method)
      .input(schemas.unlink)
      .output(z.void())
      .mutation(async ({ ctx, input }) => {
        await reauthenticate(ctx, { path: "password", password: input.password });
        await unlinkIdentity(ctx, ctx.caller.user, input.id);
      }),
  };
}

/** Signing in through OpenID Connect providers, GitHub and Apple. */
export function oidcModule(roles: Roles, profile: ProfileFields) {
  return {
    name: "mortise:outside",
    migrations: oidcMigrations,
    settings: oidcSettings,
    errors,
    jobs: [sweepFlows],
    hooks: { accountRecovered: unlinkUnproven },
    router: (p: AuthProcedures) => ({
      auth: { outside: signInRouter(p, userSchema(roles, profile)) },
      account: { identities: identitiesRouter(p) },
    }),
    routes: (p: AuthProcedures) => [
      p.public
        .meta({ summary: "Where a provider sends the browser back", givesSecrets: true, unlisted: true })
        .http("GET", "/auth/outside/{provider}/callback", ({ ctx, params, query }) =>
          receiveAnswer(ctx, params.provider ?? "", query),
        ),
      p.public
        .meta({
          summary: "Where a provider has the browser post its answer",
          givesSecrets: true,
          unlisted: true,
          anyOrigin: true,
          fallback: true,
        })
        .http("POST", "/auth/outside/{provider}/callback", ({ ctx, params, body }) =>
          receiveAnswer(ctx, params.provider ?? "", new URLSearchParams(body.toString())),
        ),
    ],
  } satisfies AnyModule;
}
