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
  /** For a route that takes whatever no other does: the paths that it leaves alone all the same. */
  readonly skips?: ((path: string) => boolean) | undefined;
  serve(http: HttpContext): Promise<void>;
}

export interface Match {
  readonly route: Pick<Route, "serve" | "isNeverShed"> & { readonly path?: string };
  readonly params: HttpContext["params"];
}

const METHODS: HTTPMethod[] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"];

const BAD_URL: Match["route"] = {
  serve: () => Promise.reject(new AppError("bad_request", "The URL is not valid percent-encoded UTF-8.")),
};

// The router wants a handler for each route, and is only ever asked for the store beside it.
const unused = (): void => {};

export interface Router {
  /** A request's route. Where there is none, it finds one that refuses. */
  find(method: string, path: string): Match;
  /** The methods that have a route of their own at `path`. */
  methodsAt(path: string): string[];
}

export function routerOf(routes: readonly Route[]): Router {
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
  const methodsAt = (path: string): string[] =>
    METHODS.filter((method) => {
      const route: Route | undefined = lookUp(method, path)?.store;
      return route && !route.skips;
    });
  const missing: Match["route"] = {
    async serve(http) {
      const allowed = methodsAt(http.path).join(", ");
      if (!allowed) throw notServed();
      http.header("allow", allowed);
      throw new AppError("method_not_allowed", `This path takes ${allowed}.`);
    },
  };
  return {
    methodsAt,
    find(method, path) {
      const found = lookUp(method, path);
      if (!found || found.store?.skips?.(path)) return { route: missing, params: {} };
      return { route: found.store ?? BAD_URL, params: found.params };
    },
  };
}
