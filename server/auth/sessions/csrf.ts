import { refuseForeignOrigin } from "../../api/http/csrf.js";
import type { Operation } from "../../kernel/define/app-model.js";
import type { Steps } from "../../kernel/define/stages.js";
import { sessionCookieName } from "./cookie.js";
/** The step of the call path that keeps other origins from using the session cookie, or setting it. */
export function csrfCheck({ type, meta }: Operation): Steps["beforeAccess"] | undefined {
  if (type !== "mutation") return undefined;
  return ({ request, runtime }) => {
    if (meta.setsCookie || request.cookie(sessionCookieName(runtime.publicUrl)))
      refuseForeignOrigin(request.headers, runtime);
  };
}
