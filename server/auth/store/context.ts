import type { CallContext } from "../../kernel/define/app-model.js";
import type { Builders } from "../../kernel/define/builder.js";
import type { BundledRole } from "../../kernel/identity/roles.js";
import type { CoreSettings } from "../../platform/config/settings.js";
import type { AuthTables } from "./tables.js";

export type AuthContext = CallContext<AuthTables, CoreSettings>;

export type AuthProcedures = Builders<AuthTables, CoreSettings, BundledRole, never>;

/** What a call, a service and the runtime all have. */
export type Clocked = Pick<AuthContext, "settings" | "now">;
