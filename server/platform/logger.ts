import { type DestinationStream, type Logger, pino, stdTimeFunctions } from "pino";
import { isDatabaseError } from "./db/errors.js";

const MAX_CAUSE_DEPTH = 4;

/** Postgres and JSON.parse quote the value that they could not read, which may be anyone's. */
export function messageWithoutValues(error: Error): string {
  const quotesValue = isDatabaseError(error)
    ? /^(22|42601|P0)/.test(error.code)
    : error instanceof SyntaxError;
  return quotesValue ? error.message.replace(/".*"/s, '"…"') : error.message;
}

/**
 * An error as the log shows it. Other members are left out, since drivers and clients attach queries,
 * parameters and headers to their errors.
 */
function describeError(error: unknown, depth = 0): unknown {
  if (!(error instanceof Error)) return { type: typeof error };
  const message = messageWithoutValues(error);
  const { code, constraint, table, column } = error as Partial<
    Record<"code" | "constraint" | "table" | "column", unknown>
  >;
  return {
    type: error.name,
    message,
    stack: error.stack?.replace(error.message, () => message),
    code,
    constraint,
    table,
    column,
    cause:
      error.cause !== undefined && depth < MAX_CAUSE_DEPTH
        ? describeError(error.cause, depth + 1)
        : undefined,
  };
}

/** Writes JSON lines to `destination` or standard output, or readable lines when that is a terminal. */
export async function createLogger(level: string, destination?: DestinationStream): Promise<Logger> {
  const options = {
    level,
    base: null,
    timestamp: stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
    serializers: { err: (error: unknown) => describeError(error) },
  };
  if (destination || !process.stdout.isTTY) return pino(options, destination);
  const { build } = await import("pino-pretty");
  return pino(options, build({ sync: true, singleLine: true, translateTime: "SYS:HH:MM:ss" }));
}
