import type { Kysely } from "kysely";
import type { Logger } from "pino";
import type { ErrorKind } from "../../../shared/errors.js";
import type { Vault } from "../../platform/config/vault.js";
import type { UploadStorage } from "../../platform/storage/storage.js";
import type { Roles } from "../identity/roles.js";
import type { CallContext } from "./context.js";
import type { Dependency } from "./dependencies.js";
import type { AnyModule } from "./module.js";
import type { ProcedureInfo, RouteInfo } from "./procedure.js";

/** What an app is made of, as data. It needs no server and no database. */
export interface AppDescription {
  readonly title: string;
  readonly version: string;
  /** The core's modules and the app's, in the order that they are migrated. */
  readonly modules: readonly AnyModule[];
  readonly procedures: readonly ProcedureInfo[];
  readonly routes: readonly RouteInfo[];
  readonly roles: Roles;
  readonly errors: ReadonlyMap<string, ErrorKind>;
  readonly uploadStorage: Dependency<UploadStorage> | undefined;
}

/** What a call and a service both have. */
export interface BaseContext<Tables, Settings> {
  readonly app: AppDescription;
  readonly db: Kysely<Tables>;
  readonly settings: Settings;
  /** The server's address as users reach it, with no trailing slash. */
  readonly publicUrl: string;
  readonly vault: Vault;
  readonly log: Logger;
  /** The time, by a clock that tests can replace. */
  now(): Date;
  /** Gives a dependency's value, and makes it on first use. */
  use<Value>(dependency: Dependency<Value>): Promise<Value>;
}

export interface AppContext<Tables, Settings> extends BaseContext<Tables, Settings> {
  /** Runs `work` as a mutation with no caller: in one transaction, and again after a deadlock. */
  run<T>(work: (ctx: CallContext<Tables, Settings>) => T | Promise<T>): Promise<T>;
}
