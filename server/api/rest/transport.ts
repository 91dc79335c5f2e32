import type { FastifyInstance } from "fastify";
import { AppError } from "../../../shared/errors.js";
import { toAppError } from "../../kernel/call/errors.js";
import { type Endpoint, PLACEHOLDER } from "../../kernel/define/endpoint.js";
import type { ProcedureInfo } from "../../kernel/define/procedure.js";
import type { Runtime } from "../../kernel/runtime.js";
import { pathPrefixOf } from "../../platform/config/settings.js";
import { inScope, JSON_TYPE } from "../http/exchange.js";
import { toFastifyPath } from "../http/plain-routes.js";
import { inputReader, withSource } from "./read-input.js";

function withSources(thrown: unknown, endpoint: Endpoint): AppError {
  const error = toAppError(thrown);
  if (error.errors.length === 0) return error;
  const errors = error.errors.map((field) => withSource(field, endpoint));
  return new AppError(error, error.message, { errors, retryAfter: error.retryAfter, cause: error.cause });
}

function locationOf(template: string, output: unknown): string {
  return template.replace(PLACEHOLDER, (_, key) => encodeURIComponent(String(Object(output)[key])));
}

function serveEndpoint(
  http: FastifyInstance,
  runtime: Runtime,
  procedure: ProcedureInfo,
  endpoint: Endpoint,
): void {
  // Made on first use, to keep start-up quick.
  let readInput: ReturnType<typeof inputReader> | undefined;
  const prefix = pathPrefixOf(runtime.publicUrl);
  http.route({
    method: endpoint.method,
    url: toFastifyPath(endpoint.path),
    async handler(request, reply) {
      readInput ??= inputReader(procedure, endpoint);
      const read = readInput;
      let output: unknown;
      try {
        output = await inScope(runtime, request, reply, (scope) =>
          procedure.call(scope, () => read(request, scope)),
        );
      } catch (thrown) {
        throw withSources(thrown, endpoint);
      }
      if (endpoint.location) reply.header("location", prefix + locationOf(endpoint.location, output));
      if (output === undefined || endpoint.status === 204)
        return reply.code(endpoint.status === 200 ? 204 : endpoint.status).send();
      reply.code(endpoint.status).type(JSON_TYPE);
      return JSON.stringify(output);
    },
  });
}

/** Serves every query and mutation at its endpoint. It only translates. */
export function serveRest(http: FastifyInstance, runtime: Runtime): void {
  for (const procedure of runtime.app.procedures) {
    if (procedure.endpoint) serveEndpoint(http, runtime, procedure, procedure.endpoint);
  }
}
