import { z } from "zod";
import { accountSchemas } from "../../../shared/api/accounts.js";
import type { Roles } from "../../kernel/identity/roles.js";

/** A user as every procedure gives one. */
export function userSchema(roles: Roles): typeof accountSchemas.user {
  // The documents list the roles, but a user whose role has been taken out of the code must still be readable.
  const role = z.string().meta({ enum: [...roles.names] });
  return accountSchemas.user
    .extend({ role })
    .meta({ id: "User", description: "An account, as its owner sees it." });
}
