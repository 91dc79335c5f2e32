import type { FastifyInstance } from "fastify";
import { PLACEHOLDER } from "../../kernel/define/endpoint.js";
import type { HttpInput } from "../../kernel/define/procedure.js";
import type { Runtime } from "../../kernel/runtime.js";
import { screenInput } from "../../kernel/schema/validation.js";
import { bodyLimitOf, readBytes } from "./body.js";
import { inScope, queryOf } from "./exchange.js";

/** Turns `/tasks/{id}` into Fastify's `/tasks/:id`. */
export function toFastifyPath(path: string): string {
  return path.replaceAll(":", "::").replace(PLACEHOLDER, ":$1");
}

/** Serves the modules' plain HTTP routes. */
export function servePlainRoutes(http: FastifyInstance, runtime: Runtime): void {
  for (const route of runtime.app.routes) {
    http.route({
      method: route.method,
      url: toFastifyPath(route.path),
      async handler(request, reply) {
        const read = async (): Promise<HttpInput> => {
          const params = { ...(request.params as Record<string, string>) };
          const query = queryOf(request);
          screenInput({ params, query: [...query] }, Number.POSITIVE_INFINITY);
          return { params, query, body: await readBytes(request.raw, bodyLimitOf(route, runtime.settings)) };
        };
        // A handler throws its reply to have its transaction rolled back.
        const response = await inScope(runtime, request, reply, (scope) => route.call(scope, read)).catch(
          (thrown) => (thrown instanceof Response ? thrown : Promise.reject(thrown)),
        );
        if (request.method !== "HEAD" || !(response instanceof Response)) return response;
        // Fastify's HEAD routes cannot take a Response, but they can its parts.
        reply.code(response.status);
        for (const [name, value] of response.headers) reply.header(name, value);
        return reply.send(response.body ?? undefined);
      },
    });
  }
}
