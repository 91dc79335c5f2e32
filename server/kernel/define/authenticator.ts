import type { Caller } from "../identity/caller.js";
import type { SecurityScheme } from "../identity/security-scheme.js";
import type { AppRuntime, Scope } from "./scope.js";
/** A caller, with what its authenticator needs to check the same credential again. */
export interface Identity<Credential = unknown> {
  readonly caller: Caller;
  readonly credential: Credential;
}

/** A way to authenticate callers. The first that claims a request decides, in the order of the modules. */
export interface Authenticator<Credential = unknown> {
  /**
   * Returns undefined if the request holds no credential of this kind. Otherwise it has claimed the request: a
   * bad credential rejects, and null means anonymous. Neither falls through to the next authenticator.
   */
  authenticate(scope: Scope): Promise<Identity<Credential> | null> | undefined;
  /** Checks the callers of all open streams at once, and returns those that are still as they were. */
  revalidate(
    runtime: AppRuntime,
    identities: readonly Identity<Credential>[],
  ): Promise<readonly Identity<Credential>[]>;
  readonly securitySchemes: readonly SecurityScheme[];
}
