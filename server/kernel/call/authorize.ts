import { AppError } from "../../../shared/errors.js";
import { refuseForeignOrigin } from "../../api/http/csrf.js";
import { sessionCookieName } from "../../auth/sessions/cookie.js";
import type { Operation } from "../define/procedure.js";
import type { Caller } from "../identity/caller.js";
import type { RequestScope } from "./request-scope.js";

/** Who may call a procedure. */
export type Access =
  | { readonly kind: "public" | "optional" | "signedIn" }
  | { readonly kind: "role"; readonly roles: readonly string[] }
  | { readonly kind: "permission"; readonly permission: string };

function refusal(caller: Caller, { access, meta }: Operation): string | undefined {
  if (access.kind === "permission") {
    return caller.can(access.permission) ? undefined : `This needs the permission ${access.permission}.`;
  }
  if (caller.scopes && !meta.anyScope)
    return "A key or a narrowed token cannot do this. Sign in as the user.";
  if (access.kind === "role" && !access.roles.some(caller.is))
    return `This needs the role ${access.roles.join(" or ")}.`;
  return undefined;
}

export function nobodyIfRefused(error: unknown): null {
  if (error instanceof AppError && error.status === 401) return null;
  throw error;
}

/** Applies a procedure's access rule, and gives its caller. A public one learns the caller only for its guards. */
export async function admit(
  scope: RequestScope,
  operation: Operation,
  hasGuards: boolean,
): Promise<Caller | null> {
  const { access, meta, type } = operation;
  if (
    type === "mutation" &&
    (meta.setsCookie || scope.request.cookie(sessionCookieName(scope.runtime.publicUrl)))
  ) {
    refuseForeignOrigin(scope.request.headers, scope.runtime);
  }
  if (access.kind === "public" && !hasGuards) return null;

  const caller = await (access.kind === "public" ? scope.caller().catch(nobodyIfRefused) : scope.caller());
  if (access.kind === "public" || access.kind === "optional")
    return caller?.scopes && !meta.anyScope ? null : caller;
  if (!caller)
    throw new AppError("unauthenticated", "Sign in first, and send the session cookie or an access token.");
  const reason = refusal(caller, operation);
  if (reason) throw new AppError("forbidden", reason);
  return caller;
}
