// What may be told of a statement: its text, its time and how it failed, and never its values.
import { type CompiledQuery, PostgresQueryCompiler } from "kysely";
import type { EngineConnection, Rows, Sql } from "./engine.js";
import { isDatabaseError } from "./errors.js";

/** A statement that has ended. `begin`, `commit` and the like count too. */
export interface Statement {
  /** Its text, with placeholders for parameters and stars in string literals. */
  readonly sql: string;
  /** A reading of `performance.now()`. */
  readonly startedAt: number;
  /** In milliseconds. One that was sent ahead of another counts in the time of that one. */
  readonly duration: number;
  /** Set if it failed: the SQLSTATE, or another code such as `unavailable`. */
  readonly failure: string | undefined;
}

/** Runs in the async context of the code that made the statement, and must not throw. */
export type StatementObserver = (statement: Statement) => void;

const MAX_FRAMES = 30;

// Comments and quoted names are matched only so that an apostrophe in one opens no string.
const STRING_LITERAL =
  /--[^\n]*|\/\*.*?\*\/|"[^"]*"|\b(e')([^'\\]*(?:(?:\\.|'')[^'\\]*)*)'?|(?<![\w$])(\$(?:[a-z_]\w*)?\$)(.*?)(?:\3|$)|(')([^']*)'?/gis;

/** `sql.lit` writes a value into the text. Each character gets a star, so that an error's position still holds. */
export function withoutLiterals(sql: string): string {
  return sql.replace(STRING_LITERAL, (whole, ...groups: (string | undefined)[]) => {
    const at = [0, 2, 4].find((index) => groups[index] !== undefined);
    if (at === undefined) return whole;
    const [opening = "", content = ""] = groups.slice(at, at + 2);
    return opening + content.replace(/./gu, "*") + whole.slice(opening.length + content.length);
  });
}

const NUMBER = /"[^"]*"|(?<![\w$])(\d[\w.]*)/g;

/** A `Statement`'s text as it may be kept or exported: with stars for its numbers too, and cut to `maxLength`. */
export function withoutValues(sql: string, maxLength: number): string {
  const text = sql.slice(0, maxLength).replace(NUMBER, (whole, number) => (number ? "*" : whole));
  // A copy, since a slice would keep the whole of a long statement in memory.
  return Buffer.from(sql.length > maxLength ? `${text}…` : text).toString();
}

interface CallSite {
  stack?: string;
}

type SitedSql = Sql & { site?: CallSite };

function callSite(below: (...parameters: never[]) => unknown): CallSite {
  const site = {};
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = MAX_FRAMES;
  Error.captureStackTrace(site, below);
  Error.stackTraceLimit = stackTraceLimit;
  return site;
}

/** Kysely compiles a query while its caller is still on the stack, which one that does not await it soon is not. */
export class CallSiteCompiler extends PostgresQueryCompiler {
  /** It costs every statement some microseconds, so production goes without and has the callers that await. */
  recording = false;

  protected override sanitizeIdentifier(identifier: string): string {
    return identifier.includes('"') ? super.sanitizeIdentifier(identifier) : identifier;
  }

  override compileQuery(...given: Parameters<PostgresQueryCompiler["compileQuery"]>): CompiledQuery {
    const query = super.compileQuery(...given);
    return this.recording ? Object.assign({ site: callSite(this.compileQuery) }, query) : query;
  }
}

/** Gives a database's error the statement's text, and the caller's stack in place of the driver's. */
function annotate(error: unknown, sql: string, site: CallSite | undefined): void {
  if (!isDatabaseError(error)) return;
  const frames = ((site ?? callSite(annotate)).stack ?? "")
    .split("\n")
    .slice(1)
    .filter((frame) => !/[\\/]node_modules[\\/]kysely[\\/]/.test(frame));
  error.stack = [`${error.name}: ${error.message}`, ...frames].join("\n");
  error.sql = withoutLiterals(sql);
  // PGlite attaches these, and printing the error would show them.
  for (const name of ["query", "params"]) Reflect.deleteProperty(error, name);
}

/** Every statement of a database passes through here. */
export class Statements {
  /** The app's own option, which is told before a statement is sent, and not of transaction commands. */
  readonly onQuery: ((sql: string) => void) | undefined;
  readonly #observers = new Set<StatementObserver>();

  constructor(onQuery?: (sql: string) => void) {
    this.onQuery = onQuery;
  }

  /** Tells `observer` of each statement from now on, and returns the function that stops it. */
  observe(observer: StatementObserver): () => void {
    this.#observers.add(observer);
    return () => this.#observers.delete(observer);
  }

  async run(connection: EngineConnection, query: SitedSql, ahead: readonly SitedSql[] = []): Promise<Rows> {
    const startedAt = this.#observers.size > 0 ? performance.now() : undefined;
    try {
      const result = await connection.query(query.sql, query.parameters, ahead);
      if (startedAt !== undefined) this.#report([...ahead, query], startedAt, undefined);
      return result;
    } catch (error) {
      const skipped = (isDatabaseError(error) && error.skipped) || 0;
      const ran = [...ahead, query].slice(0, Math.max(ahead.length + 1 - skipped, 1));
      const { sql, site } = ran.at(-1) as SitedSql;
      annotate(error, sql, site);
      if (startedAt !== undefined) this.#report(ran, startedAt, String(Object(error).code ?? "error"));
      throw error;
    }
  }

  /** The time and the failure of a round trip are those of its last statement. */
  #report(ran: readonly Sql[], startedAt: number, failure: string | undefined): void {
    const last = { duration: performance.now() - startedAt, failure };
    for (const [index, { sql }] of ran.entries()) {
      const outcome = index === ran.length - 1 ? last : { duration: 0, failure: undefined };
      const statement = { sql: withoutLiterals(sql), startedAt, ...outcome };
      for (const observer of this.#observers) observer(statement);
    }
  }
}
