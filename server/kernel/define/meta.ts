import type { IsolationLevel } from "kysely";
import type { CoreLimit } from "../../platform/config/groups/rate-limit.js";
import type { UnknownKeys } from "./rest-options.js";
import type { RestRoute } from "./route.js";

/** At most `max` calls in a window of `seconds`. Calls that fail count too. */
export interface RateLimit {
  max: number;
  seconds: number;
  /**
   * With `user`, a caller who is not signed in is counted by address. A member's procedure counts in each
   * organization apart, once the membership is known, and with `organization` for all its members together.
   */
  by: "user" | "address" | "organization";
  /** @internal The setting whose numbers apply in place of these. */
  setting?: CoreLimit;
}

/** Dates are written `2027-01-31`. */
export interface Deprecation {
  since: string;
  /** The day from which it may be gone. */
  sunset?: string;
  /** What to use in its place, for the documents. */
  use?: string;
}

/** How a procedure's request body is read. */
export interface BodyRule<Settings> {
  /** The most bytes. Default: `LIMITS__JSON_BODY`. */
  limit?(settings: Settings): number;
  /** Reads JSON in place of `JSON.parse`, which rounds large integers. */
  parse?(text: string): unknown;
  /** Lets NUL and lone surrogates through. Postgres can store neither as text. */
  anyText?: boolean;
  /** A plain route's `body` stays empty, so that its handler can refuse a request before it calls `readBody`. */
  deferred?: boolean;
}

/** What a procedure says of itself, beside its access rule and its schemas. */
export interface ProcedureMeta<Settings = never> {
  summary?: string;
  description?: string;
  route?: RestRoute;
  /** Says so in the documents, and in the `Deprecation` and `Sunset` headers of every reply. */
  deprecated?: Deprecation;
  /** Left out of the OpenAPI document, as a page for browsers is. It is served all the same. */
  unlisted?: boolean;
  /** Members laid over its OpenAPI operation. A plain route has no schemas, so this is how it states its bodies. */
  openapi?: { requestBody?: object; responses?: object; [member: string]: unknown };
  body?: BodyRule<Settings>;
  /** With "ignore", unknown keys of the input are dropped before the handler, on every transport. */
  unknownKeys?: UnknownKeys;
  /** Counted before the access rule, for each call of a batch. Default: no limit. */
  rateLimit?: RateLimit;
  /** Of a mutation's transaction. Default: read committed. */
  isolation?: Exclude<IsolationLevel, "snapshot">;
  /** The reply holds a credential, so it is never stored or replayed. */
  givesSecrets?: boolean;
  /** It signs the browser in, so a foreign origin is refused even with no cookie yet. */
  setsCookie?: boolean;
  /** Keys and narrowed tokens reach it whatever their scopes. */
  anyScope?: boolean;
  /** The app's own guards pass over it, as they must for a health check. */
  unguarded?: boolean;
  /** This plain route is served even under overload, as it must be for a sender that does not retry. */
  neverShed?: boolean;
  /** @internal It learns its caller even if it is public, and a revoked credential counts as none. */
  readsCaller?: boolean;
  /**
   * @internal This procedure or plain route of the core gives way to an app's own of the same name, and so does
   * its REST route. All that the core adds after its first release has this, since an app may own any free name.
   */
  fallback?: boolean;
  /** @internal Another site posts to it, and it makes no use of the session cookie. */
  anyOrigin?: boolean;
  /** @internal This plain route takes no path of the API, so that a mistaken call still gets its 404 or 405. */
  lastResort?: boolean;
}
