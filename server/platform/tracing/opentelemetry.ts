import { setTimeout as sleep } from "node:timers/promises";
import type * as Otel from "@opentelemetry/api";
import { type Statement, withoutValues } from "../db/statements.js";
import { describeError } from "../logger.js";
import type { Span, SpanOptions, Tracer } from "./tracer.js";

/** Where every copy of the API keeps what was registered. */
const REGISTRY = Symbol.for("opentelemetry.js.api.1");
const FLUSH_TIMEOUT_MS = 3000;
const MAX_SQL_LENGTH = 4000;

function tracerOn({ context, propagation, trace, ROOT_CONTEXT, ...otel }: typeof Otel): Tracer {
  const { SpanKind, SpanStatusCode, TraceFlags } = otel;
  const tracer = trace.getTracer("mortise");
  const kinds = { server: SpanKind.SERVER, internal: SpanKind.INTERNAL, consumer: SpanKind.CONSUMER };

  function parentOf({ kind, from = {} }: SpanOptions): Otel.Context {
    const active = trace.getActiveSpan();
    if (kind === "internal" || (kind === "server" && active?.isRecording())) return context.active();
    // A sampled span that is not recording has ended, as one around the server's start has.
    const hasEnded = active && active.spanContext().traceFlags & TraceFlags.SAMPLED;
    return propagation.extract(kind === "consumer" || hasEnded ? ROOT_CONTEXT : context.active(), from);
  }

  const handleOf = (span: Otel.Span): Span => ({
    set: (attributes) => void span.setAttributes(attributes),
    fail(type, error) {
      span.setAttribute("error.type", type).setStatus({ code: SpanStatusCode.ERROR });
      if (error === undefined) return;
      const { type: name, message, stack } = describeError(error);
      span.recordException({ name, message, stack });
    },
  });

  function recordStatement({ sql, startedAt, duration, failure }: Statement): void {
    if (!trace.getActiveSpan()?.isRecording()) return;
    const operation = /^\s*([a-z]+)/i.exec(sql)?.[1]?.toUpperCase();
    const span = tracer.startSpan(operation ?? "postgresql", {
      kind: SpanKind.CLIENT,
      startTime: startedAt,
      attributes: {
        "db.system.name": "postgresql",
        "db.operation.name": operation,
        "db.query.text": withoutValues(sql, MAX_SQL_LENGTH),
        "db.response.status_code": failure?.match(/^[\dA-Z]{5}$/)?.[0],
      },
    });
    if (failure) handleOf(span).fail(failure);
    span.end(startedAt + duration);
  }

  return {
    recordStatement,
    inSpan(name, options, work) {
      const { kind, attributes } = options;
      return tracer.startActiveSpan(name, { kind: kinds[kind], attributes }, parentOf(options), (span) =>
        work(handleOf(span)).finally(() => span.end()),
      );
    },
    headers() {
      const headers = {};
      propagation.inject(context.active(), headers);
      return headers;
    },
    logFields() {
      const ids = trace.getActiveSpan()?.spanContext();
      return ids && trace.isSpanContextValid(ids) ? { trace_id: ids.traceId, span_id: ids.spanId } : {};
    },
    async flush() {
      // The API has no flush, and every SDK's provider does.
      const proxy: Otel.TracerProvider & { getDelegate?(): object } = trace.getTracerProvider();
      const provider: { forceFlush?(): Promise<void> } | undefined = proxy.getDelegate?.();
      const timeout = sleep(FLUSH_TIMEOUT_MS, undefined, { ref: false });
      await Promise.race([provider?.forceFlush?.(), timeout]).catch(() => undefined);
    },
  };
}

/** A tracer on the SDK that is registered now. With none, it returns undefined and loads nothing. */
export async function registeredTracer(onWarning: (warning: string) => void): Promise<Tracer | undefined> {
  if (!Reflect.get(globalThis, REGISTRY)?.trace) return undefined;
  // In a `try`, bundlers let an import pass that they cannot resolve.
  try {
    return tracerOn(await import("@opentelemetry/api"));
  } catch {
    onWarning(
      "An OpenTelemetry SDK is registered, but Mortise makes no spans until you install @opentelemetry/api",
    );
    return undefined;
  }
}
