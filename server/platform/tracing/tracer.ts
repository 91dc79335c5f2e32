// What the server needs of OpenTelemetry, in types of its own, since the package may not be installed.
import type { Statement } from "../db/statements.js";

export type Attributes = Record<string, string | number | undefined>;

/** Headers that carry a trace, such as `traceparent`. */
export type TraceHeaders = Readonly<Record<string, string | string[] | undefined>>;

export interface SpanOptions {
  /** A `server` span continues the trace in `from`, unless the host has begun one. A `consumer` has no other parent. */
  readonly kind: "server" | "internal" | "consumer";
  readonly from?: TraceHeaders | undefined;
  readonly attributes: Attributes;
}

export interface Span {
  set(attributes: Attributes): void;
  /** Marks it as failed. `error` is recorded as the log would show it. */
  fail(type: string, error?: unknown): void;
}

export interface Tracer {
  /** Runs `work` in a new span, which ends when it does. */
  inSpan<T>(name: string, options: SpanOptions, work: (span: Span) => Promise<T>): Promise<T>;
  /** Adds a statement to the running span. One outside any, such as a poll, begins no trace. */
  recordStatement(statement: Statement): void;
  /** What another process needs to continue the running trace. */
  headers(): TraceHeaders;
  /** The running span's ids, for a log line. */
  logFields(): object;
  /** Has the SDK export what it holds. It waits a few seconds at most, and never rejects. */
  flush(): Promise<void>;
}
