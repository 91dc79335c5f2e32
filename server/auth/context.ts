import type { CoreSettings } from "../config/settings.js";
import type { Builders } from "../rpc/builder.js";
import type { CallContext } from "../rpc/context.js";
import type { BundledRole } from "./roles.js";
import type { AuthTables } from "./tables.js";

export type AuthContext = CallContext<AuthTables, CoreSettings>;

export type AuthProcedures = Builders<AuthTables, CoreSettings, BundledRole, never>;

/** What a call, a service and the runtime all have. */
export type Clocked = Pick<AuthContext, "settings" | "now">;
