import findMyWay, { type HTTPMethod } from "find-my-way";
import { AppError } from "../../../shared/errors.js";
import { PLACEHOLDER } from "../../kernel/define/endpoint.js";
import type { HttpContext } from "./context.js";
import { notServed } from "./errors.js";

/** What a transport serves at one path. */
export interface Route {
  readonly methods: readonly HTTPMethod[];
  /** With placeholders such as `{id}`, or a `*` at its end. */
  readonly path: string;
  /** Served however overloaded the server is, as a probe must be. */
  readonly isNeverShed?: boolean | undefined;
  serve(http: HttpContext): Promise<void>;
}

export interface Match {
  readonly route: Pick<Route, "serve" | "isNeverShed">;
  readonly params: HttpContext["params"];
}

const METHODS: HTTPMethod[] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"];

const BAD_URL: Match["route"] = {
  serve: () => Promise.reject(new AppError("bad_request", "The URL is not valid percent-encoded UTF-8.")),
};

// The router wants a handler for each route, and is only ever asked for the store beside it.
const unused = (): void => {};

/** Returns a function that finds a request's route. Where there is none, it finds one that refuses. */
export function routerOf(routes: readonly Route[]): (method: string, path: string) => Match {
  const router = findMyWay({ maxParamLength: 16_384, querystringParser: unused, onBadUrl: unused });
  for (const route of routes) {
    const methods = route.methods.includes("GET") ? [...route.methods, "HEAD" as const] : [...route.methods];
    router.on(methods, route.path.replaceAll(":", "::").replace(PLACEHOLDER, ":$1"), unused, route);
  }
  /** A path with a slash at its end is the one without, unless a route is written that way. */
  const lookUp = (method: string, path: string): ReturnType<typeof router.find> => {
    const found = router.find(method as HTTPMethod, path);
    if (path === "/" || !path.endsWith("/") || found?.store?.path.endsWith("/")) return found;
    const trimmed = router.find(method as HTTPMethod, path.slice(0, -1));
    return trimmed && !(found && trimmed.store?.path.endsWith("*")) ? trimmed : found;
  };
  const missing: Match["route"] = {
    async serve(http) {
      const allowed = METHODS.filter((method) => lookUp(method, http.path)?.store).join(", ");
      if (!allowed) throw notServed();
      http.header("allow", allowed);
      throw new AppError("method_not_allowed", `This path takes ${allowed}.`);
    },
  };
  return (method, path) => {
    const found = lookUp(method, path);
    return found ? { route: found.store ?? BAD_URL, params: found.params } : { route: missing, params: {} };
  };
}
