import { outcomeOf, toAppError } from "../../kernel/call/errors.js";
import type { AnyModule } from "../../kernel/define/app-model.js";
import type { ServiceContext } from "../../kernel/define/module.js";
import { type CallObserver, currentRuntime } from "../../kernel/define/scope.js";
import type { Tracer } from "../../platform/tracing/tracer.js";

function traceCalls(tracer: Tracer): CallObserver {
  return ({ operation: { path }, scope, readInput }, next) => {
    const attributes = {
      ...(!path.startsWith("/") && { "rpc.system": "trpc", "rpc.method": path }),
      "mortise.request.id": scope.request.id,
    };
    return tracer.inSpan(path, { kind: "internal", attributes }, (span) =>
      next(readInput).catch((error: unknown) => {
        const { status, code } = outcomeOf(error);
        // As in HTTP's conventions, a refusal is no failure of the server.
        if (status >= 500) span.fail(code, toAppError(error).cause ?? error);
        else if (status >= 400) span.set({ "error.type": code });
        throw error;
      }),
    );
  };
}

/** Gives each call a span. The handler, the database and the job queue make the others. */
export const tracingModule = {
  name: "mortise:tracing",
  hooks: {
    async opened({ use }: ServiceContext) {
      const { tracer, callObservers } = await use(currentRuntime);
      if (tracer) callObservers.push(traceCalls(tracer));
    },
  },
} satisfies AnyModule;
