import type { AppContext } from "../kernel/define/app-model.js";
import type { InternalModule } from "../kernel/define/stages.js";
import type { ProfileFields } from "../kernel/identity/profile.js";
import type { Roles } from "../kernel/identity/roles.js";
import type { CoreSettings } from "../platform/config/settings.js";
import { apiKeysRouter } from "./api-keys/router.js";
import { accountsAuthenticator } from "./authenticator.js";
import { checkAuthSettings } from "./check-settings.js";
import { csrfCheck } from "./sessions/csrf.js";
import { accountRouter } from "./sign-in/account-router.js";
import { authRouter } from "./sign-in/auth-router.js";
import { oauthRoutes } from "./sign-in/oauth.js";
import { sessionsRouter } from "./sign-in/sessions-router.js";
import { statusProcedure } from "./sign-in/status.js";
import type { AuthProcedures } from "./store/context.js";
import { authErrors } from "./store/errors.js";
import { authMigrations } from "./store/migrations.js";
import type { AccountOptions } from "./store/options.js";
import { scopeSchemas } from "./store/scopes.js";
import type { AuthTables } from "./store/tables.js";
import { userSchema } from "./store/user-schema.js";
import { sweep } from "./sweep.js";
import { ensureSigningKey, publicKeys, SIGNING_KEY_PURPOSE } from "./tokens/signing-keys.js";
import { TOTP_PURPOSE } from "./two-factor/factors.js";
import { secondFactorCheck } from "./two-factor/required.js";
import { secondFactorRouter } from "./two-factor/router.js";

/** Accounts, sessions and tokens, for an app with these roles and profile. */
export function accountsModule(
  roles: Roles,
  profile: ProfileFields,
  { mails, claims, isBreachedPassword, authenticators = [] }: AccountOptions,
) {
  const user = userSchema(roles, profile);
  const scopes = scopeSchemas(roles);
  return {
    name: "mortise:accounts",
    migrations: authMigrations,
    encrypted: [
      { table: "auth_second_factors", key: "userId", column: "secret", purpose: TOTP_PURPOSE },
      { table: "auth_signing_keys", key: "kid", column: "privateKey", purpose: SIGNING_KEY_PURPOSE },
    ],
    accountOptions: { mails, claims, isBreachedPassword, authenticators },
    constraints: { users_username_key: { field: "username", message: "This username is taken" } },
    errors: authErrors,
    jobs: [sweep],
    authenticators: [accountsAuthenticator(roles, authenticators)],
    stages: { beforeAccess: csrfCheck, aroundTransaction: secondFactorCheck },
    router: (p: AuthProcedures) => ({
      auth: { ...authRouter(p, user, profile, scopes), status: statusProcedure(p, user, scopes) },
      account: {
        ...accountRouter(p, user, profile),
        sessions: sessionsRouter(p, scopes.shown),
        secondFactor: secondFactorRouter(p),
      },
      apiKeys: apiKeysRouter(p, scopes),
    }),
    routes: (p: AuthProcedures) => [
      ...oauthRoutes(p),
      p.public
        .meta({ summary: "The keys that verify access tokens", unguarded: true })
        .http("GET", "/.well-known/jwks.json", async ({ ctx }) =>
          Response.json(
            { keys: await publicKeys(ctx.db, ctx) },
            { headers: { "cache-control": "public, max-age=60" } },
          ),
        ),
    ],
    hooks: {
      async opened(ctx: AppContext<AuthTables, CoreSettings>) {
        checkAuthSettings(ctx.settings, roles);
        await ensureSigningKey(ctx.db, ctx.vault);
      },
    },
  } satisfies InternalModule & { accountOptions: AccountOptions };
}
