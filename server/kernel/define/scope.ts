import type { CoreSettings } from "../../platform/config/settings.js";
import type { Vault } from "../../platform/config/vault.js";
import type { Database } from "../../platform/db/database.js";
import type { Logger } from "../../platform/log.js";
import type { Tracer } from "../../platform/tracing/tracer.js";
import type { Caller } from "../identity/caller.js";
import type { AnyCallContext, AppDescription, Operation } from "./app-model.js";
import { service } from "./dependencies.js";
import type { Dependency } from "./dependency.js";
import type { CallRequest, Header } from "./request.js";

type ReadInput = () => Promise<unknown>;

/** Watches a call from outside all stages. It is for what only an open app knows that it needs, as a stage cannot. */
export type CallObserver = (
  call: { readonly operation: Operation; readonly scope: Scope; readonly readInput: ReadInput },
  next: (readInput: ReadInput) => Promise<unknown>,
) => Promise<unknown>;

/** What all requests of an open app share. */
export interface AppRuntime {
  readonly app: AppDescription;
  readonly settings: CoreSettings;
  readonly log: Logger;
  readonly database: Database;
  readonly vault: Vault;
  readonly now: () => Date;
  readonly publicUrl: string;
  readonly services: { use<Value>(service: Dependency<Value>): Promise<Value> };
  /** Undefined unless an OpenTelemetry SDK was registered when the app opened. */
  readonly tracer: Tracer | undefined;
  /** A module adds to these in its `opened` hook. */
  readonly callObservers: CallObserver[];
}

/** For core features that need more than a module is given. The runtime overrides it with itself. */
export const currentRuntime: Dependency<AppRuntime> = service(() => {
  throw new Error("Only a runtime's own services can use it.");
});

/** A request, as stages, authenticators and file sinks see it. */
export interface Scope {
  readonly runtime: AppRuntime;
  readonly request: CallRequest;
  readonly log: Logger;
  /** For the transport to send, however the call ends. */
  readonly replyHeaders: Header[];
  /** The status that the handler chose, for REST to send. */
  replyStatus: number | undefined;
  /** For a call in this process, the user that it acts as. */
  readonly actingUserId: string | undefined;
  /** Whether a member's call has begun. An authenticator may then read the memberships with the credential. */
  readonly wantsMemberships: boolean;
  /** Who is calling, found once. Rejects if the credentials are bad, and is null if there are none. */
  caller(): Promise<Caller | null>;
  /** Runs `work` with a handler's context, and no transaction. */
  read<T>(caller: Caller | null, work: (ctx: AnyCallContext) => Promise<T>): Promise<T>;
  /** Runs `work`, which must not reject, when the request ends and before its reply is sent. */
  atEnd(work: () => Promise<void>): void;
}
