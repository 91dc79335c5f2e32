import { AppError } from "../../../shared/errors.js";
import type { Served } from "../../kernel/call/call-path.js";
import { toAppError, toProblem } from "../../kernel/call/errors.js";
import { Subscription } from "../../kernel/call/subscription.js";
import type { ProcedureInfo } from "../../kernel/define/app-model.js";
import { PLACEHOLDER } from "../../kernel/define/endpoint.js";
import type { Endpoint } from "../../kernel/define/route.js";
import { pathPrefixOf } from "../../platform/config/settings.js";
import { JSON_TYPE } from "../http/body.js";
import { sendFailure } from "../http/errors.js";
import { sendEvents } from "../http/event-stream.js";
import { failureBody } from "../http/reply-hooks.js";
import type { Route } from "../http/router.js";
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

function restRoute(procedure: Served<ProcedureInfo>, endpoint: Endpoint): Route {
  // Made on first use, to keep start-up quick.
  let readInput: ReturnType<typeof inputReader> | undefined;
  const { method, path, location } = endpoint;
  return {
    methods: [method],
    path,
    async serve(http) {
      readInput ??= inputReader(procedure, endpoint);
      const read = readInput;
      http.givesSecrets = procedure.meta.givesSecrets ?? false;
      let output: unknown;
      let { status } = endpoint;
      try {
        if (procedure.streams) {
          return await http.inScope(async (scope) => {
            const values = await Subscription.open(scope, procedure, () => read(http, scope));
            const describe = (thrown: unknown): string => {
              const problem = toProblem(withSources(thrown, endpoint), http.path, http.id);
              return failureBody(http.runtime.app, http.log, problem)[1];
            };
            await sendEvents(http, scope, values, { status, waitForFirst: true, describe });
          });
        }
        await http.inScope(async (scope) => {
          output = await procedure.call(scope, () => read(http, scope));
          status = scope.replyStatus ?? status;
        });
      } catch (thrown) {
        return sendFailure(http, withSources(thrown, endpoint));
      }
      if (status === 304) return http.sendEmpty(status);
      if (location)
        http.header("location", pathPrefixOf(http.runtime.publicUrl) + locationOf(location, output));
      if (output === undefined || status === 204) http.sendEmpty(status === 200 ? 204 : status);
      else http.sendText(status, JSON_TYPE, JSON.stringify(output));
    },
  };
}

/** Serves every query and mutation at its endpoint. It only translates. */
export function restRoutes(procedures: readonly Served<ProcedureInfo>[]): Route[] {
  return procedures.flatMap((procedure) =>
    procedure.endpoint ? restRoute(procedure.overRest ?? procedure, procedure.endpoint) : [],
  );
}
