import type { TraceHeaders, Tracer } from "../../platform/tracing/tracer.js";
import { attempt, type WorkerContext } from "./attempt.js";
import { type JobRow, PAYLOAD_PURPOSE } from "./table.js";

/** The trace in which a job was enqueued. A payload that cannot be read is the attempt's to report. */
function traceOf({ vault }: WorkerContext, { payload }: JobRow): TraceHeaders | undefined {
  try {
    return payload === null ? undefined : JSON.parse(vault.decrypt(PAYLOAD_PURPOSE, payload)).trace;
  } catch {
    return undefined;
  }
}

/** `attempt`, with a span around each. */
export function traceAttempts(tracer: Tracer): typeof attempt {
  return (app, job, row, abort) => {
    const attributes = {
      "messaging.system": "mortise",
      "messaging.operation.name": "process",
      "messaging.operation.type": "process",
      "messaging.destination.name": job.name,
      "messaging.message.id": row.id,
      "mortise.job.attempt": row.attempts,
    };
    const options = { kind: "consumer", from: traceOf(app, row), attributes } as const;
    return tracer.inSpan(`process ${job.name}`, options, (span) =>
      attempt(app, job, row, abort, (error) =>
        span.fail(error instanceof Error ? error.name : "_OTHER", error),
      ),
    );
  };
}
