import type { IncomingHttpHeaders } from "node:http";
import type { SerializeOptions } from "cookie";
import type { Kysely } from "kysely";
import type { CoreSettings } from "../../platform/config/settings.js";
import type { Caller } from "../identity/caller.js";
import type { BaseContext } from "./app-context.js";

export interface RequestInfo {
  /** Also in `X-Request-Id`, in every problem and on every log line. */
  readonly id: string;
  /** The client's address, or null for a call in this process. */
  readonly ip: string | null;
  readonly headers: IncomingHttpHeaders;
  cookie(name: string): string | undefined;
}

/** Headers for the reply. They are sent only if the call succeeds. */
export interface ReplyHeaders {
  header(name: string, value: string): void;
  cookie(name: string, value: string, options?: SerializeOptions): void;
}

/** What every handler, guard and dependency is given. */
export interface CallContext<
  Tables,
  Settings,
  Role extends string = string,
  Permission extends string = string,
> extends BaseContext<Tables, Settings> {
  /**
   * In a mutation this is its transaction, which opens on first use, commits after the output is checked,
   * and rolls back on any failure. In a query each statement stands alone.
   */
  readonly db: Kysely<Tables>;
  /** Does not open the transaction, and joins it once it is open. Read with it before slow work. */
  readonly directDb: Kysely<Tables>;
  /**
   * In a query, reads from `DATABASE_REPLICA_URL`, which may be seconds behind, or from the primary when no
   * replica can be used. In a mutation or a dependency it is `directDb`.
   */
  readonly replicaDb: Kysely<Tables>;
  readonly caller: Caller<Role, Permission> | null;
  readonly request: RequestInfo;
  readonly reply: ReplyHeaders;
  /** Runs `work` once the call has succeeded and committed, before the reply. A failure of it is only logged. */
  afterCommit(work: () => unknown): void;
  /** Writes that must stand however the call ends: in its transaction, or after a failure in one of their own. */
  evenOnFailure(write: (db: Kysely<Tables>) => Promise<unknown>): void;
}

/** The context of any module. */
// biome-ignore lint/suspicious/noExplicitAny: Kysely's own spelling of "any tables".
export type AnyCallContext = CallContext<any, CoreSettings>;
