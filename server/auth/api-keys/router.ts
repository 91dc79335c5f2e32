import { z } from "zod";
import { apiKeySchemas as schemas } from "../../../shared/api/credentials.js";
import { AppError } from "../../../shared/errors.js";
import { page } from "../../../shared/paging.js";
import { audit } from "../../features/audit/audit.js";
import { inOrganization } from "../../kernel/call/tenant.js";
import { paginate } from "../../platform/db/pagination.js";
import type { AuthProcedures } from "../store/context.js";
import type { ScopeSchemas } from "../store/scopes.js";
import type { ApiKeyRecord } from "../store/tables.js";
import { createKey, KEY_COLUMNS } from "./keys.js";

/** A key that is not bound has no `organizationId` in a reply. */
function shown<Key extends ApiKeyRecord>(
  key: Key,
): Omit<Key, "organizationId"> & { organizationId?: string } {
  return { ...key, organizationId: key.organizationId ?? undefined };
}

/** `apiKeys.*`: the caller's keys for services. */
export function apiKeysRouter(p: AuthProcedures, scopes: ScopeSchemas) {
  const apiKey = schemas.apiKey
    .extend({ scopes: scopes.shown })
    .meta({ id: "ApiKey", description: "A key with which a service acts for a user, within its scopes." });
  return {
    create: p.signedIn
      .meta({
        summary: "Make an API key",
        route: { method: "POST", path: "/api-keys", status: 201 },
        givesSecrets: true,
      })
      .input(schemas.create.extend({ scopes: scopes.asked }))
      .output(apiKey.extend({ key: z.string().describe("Shown only here. Send it as `X-API-Key`.") }))
      .mutation(async ({ ctx, input }) => shown(await createKey(ctx, ctx.caller.user, input))),

    list: p.signedIn
      .meta({ summary: "List the caller's API keys", route: { method: "GET", path: "/api-keys" } })
      .input(schemas.list)
      .output(page(apiKey))
      .query(async ({ ctx, input }) => {
        const own = ctx.db
          .selectFrom("auth_api_keys")
          .select(KEY_COLUMNS)
          .where("userId", "=", ctx.caller.user.id);
        const found = await paginate(ctx.db, own, input, { by: "createdAt" });
        return { ...found, items: found.items.map(shown) };
      }),

    revoke: p.signedIn
      .meta({ summary: "Revoke an API key", route: { method: "DELETE", path: "/api-keys/{id}" } })
      .input(schemas.revoke)
      .output(z.void())
      .mutation(async ({ ctx, input }) => {
        const { organizationId } = await ctx.db
          .deleteFrom("auth_api_keys")
          .where("id", "=", input.id)
          .where("userId", "=", ctx.caller.user.id)
          .returning("organizationId")
          .executeTakeFirstOrThrow(() => new AppError("not_found", "You have no API key with this id."));
        await audit(inOrganization(ctx, organizationId), "api_key.revoked", { details: { keyId: input.id } });
      }),
  };
}
