import type { AppContext } from "../app/app-context.js";
import type { AnyModule } from "../app/module.js";
import type { CoreSettings } from "../config/settings.js";
import { accountRouter } from "./account-router.js";
import { apiKeysRouter } from "./api-keys/router.js";
import { authRouter } from "./auth-router.js";
import type { AuthProcedures } from "./context.js";
import { authErrors } from "./errors.js";
import { authMigrations } from "./migrations.js";
import { oauthRoutes } from "./oauth.js";
import type { Roles } from "./roles.js";
import { scopeSchemas } from "./scopes.js";
import { TOTP_PURPOSE } from "./second-factor/factors.js";
import { secondFactorRouter } from "./second-factor/router.js";
import { sessionsRouter } from "./sessions-router.js";
import { ensureSigningKey, publicKeys, SIGNING_KEY_PURPOSE } from "./signing-keys.js";
import { statusProcedure } from "./status.js";
import { sweep } from "./sweep.js";
import type { AuthTables } from "./tables.js";
import { userSchema } from "./user-schema.js";

/** Accounts, sessions and tokens, for an app with these roles. */
export function accountsModule(roles: Roles) {
  const user = userSchema(roles);
  const scopes = scopeSchemas(roles);
  return {
    name: "mortise:accounts",
    migrations: authMigrations,
    encrypted: [
      { table: "auth_second_factors", key: "userId", column: "secret", purpose: TOTP_PURPOSE },
      { table: "auth_signing_keys", key: "kid", column: "privateKey", purpose: SIGNING_KEY_PURPOSE },
    ],
    errors: authErrors,
    jobs: [sweep],
    router: (p: AuthProcedures) => ({
      auth: { ...authRouter(p, user, scopes), status: statusProcedure(p, user, scopes) },
      account: {
        ...accountRouter(p, user),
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
      opened: (ctx: AppContext<AuthTables, CoreSettings>) => ensureSigningKey(ctx.db, ctx.vault),
    },
  } satisfies AnyModule;
}
