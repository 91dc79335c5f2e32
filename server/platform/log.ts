import type { EventEmitter } from "node:events";

type Level = "fatal" | "error" | "warn" | "info" | "debug" | "trace" | "silent";

/** Takes a message, or an object of facts and then a message. */
type LogFunction = (factsOrMessage: unknown, ...more: unknown[]) => void;

/**
 * A pino logger, which can be passed wherever pino's own type is asked for. That type is not used here because its
 * declarations load Node's globals, which would then reach every browser project that imports an app's router type.
 */
export interface Logger extends Record<Level, LogFunction>, EventEmitter {
  level: string;
  levelVal: number;
  levels: { values: Record<string, number>; labels: Record<number, string> };
  customLevels: Record<never, number>;
  useLevelLabels: boolean;
  useOnlyCustomLevels: boolean;
  readonly msgPrefix: string | undefined;
  readonly version: string;
  child<Custom extends string = never>(
    bindings: object,
    options?: ChildOptions<Custom>,
  ): Logger & Record<Custom, LogFunction> & { customLevels: Record<Custom, number> };
  onChild(child: Logger): void;
  isLevelEnabled(level: string): boolean;
  // biome-ignore lint/suspicious/noExplicitAny: as pino declares it.
  bindings(): Record<string, any>;
  setBindings(bindings: object): void;
  flush(done?: (error?: Error) => void): void;
}

interface ChildOptions<Custom extends string> {
  level?: string;
  msgPrefix?: string;
  customLevels?: Record<Custom, number>;
  // biome-ignore lint/suspicious/noExplicitAny: as pino declares it.
  serializers?: Record<string, (value: any) => unknown>;
  formatters?: {
    level?(label: string, number: number): object;
    bindings?(bindings: Record<string, unknown>): object;
    log?(facts: object): object;
  };
  redact?:
    | string[]
    | { paths: string[]; censor?: string | ((value: unknown, path: string[]) => unknown); remove?: boolean };
}

/** Takes the log's JSON lines. */
export interface LogDestination {
  write(line: string): void;
}
