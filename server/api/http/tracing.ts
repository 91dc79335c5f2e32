import type { Tracer } from "../../platform/tracing/tracer.js";
import type { HttpContext } from "./context.js";
import type { Router } from "./router.js";

const KNOWN_METHOD = /^(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|TRACE|CONNECT)$/;

type Respond = (http: HttpContext) => Promise<void>;

/** Puts a span around each request. It has no query, since that holds inputs and the tokens of mailed links. */
export function traceRequests(tracer: Tracer, find: Router["find"], respond: Respond): Respond {
  return (http) => {
    const { method, headers, encrypted } = http.exchange;
    const known = KNOWN_METHOD.test(method) ? method : undefined;
    const route = find(method, http.path).route.path;
    const attributes = {
      "http.request.method": known ?? "_OTHER",
      "http.route": route,
      "url.path": http.path,
      "url.scheme": encrypted ? "https" : "http",
      "client.address": http.ip ?? undefined,
      "user_agent.original": headers["user-agent"],
      "mortise.request.id": http.id,
    };
    const name = route ? `${method} ${route}` : (known ?? "HTTP");
    return tracer.inSpan(name, { kind: "server", from: headers, attributes }, async (span) => {
      await respond(http);
      const { status } = http;
      span.set({ "http.response.status_code": status });
      if (status === undefined || status >= 500) span.fail(String(status ?? "_OTHER"));
    });
  };
}
