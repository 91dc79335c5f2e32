import type { EngineConnection, Rows, Sql } from "./engine.js";
import { isDatabaseError } from "./errors.js";
import type { Statements } from "./statements.js";

/** A setting's value as an SQL expression, and the one that gives its former value back. Without that it is emptied. */
interface Computed {
  readonly sql: string;
  readonly undo?: string;
}

/** Settings that hold for one statement, by name. */
export type LocalSettings = Readonly<Record<string, string | Computed>>;

export const NO_SETTINGS: LocalSettings = {};

/** These must also work in a transaction that has failed or has no snapshot yet, and so after no other statement. */
export const TRANSACTION_CONTROL = /^\s*(begin|commit|rollback|savepoint|release|set\s+transaction)\b/i;
/** These share a transaction with no other statement, and neither return nor change rows. */
const MAINTENANCE = /^\s*(vacuum|reindex|(create|drop)\s+(unique\s+)?index\s+concurrently)\b/i;

/** A loop of deferred writes is sent in parts, so that it holds little memory and stays within a statement's timeout. */
const MAX_DEFERRED = 64;

const NOTHING_SENT: Rows = { rows: [], command: undefined, rowCount: undefined };

/**
 * Sends the statements of one held connection in order. `begin`, deferred writes and a statement's settings cost no
 * round trip: they go ahead of it in the same one, and if they fail it does not run.
 */
export class Pipeline {
  readonly #held: EngineConnection;
  readonly #statements: Statements;
  readonly #base: LocalSettings;
  readonly #waiting: (() => void)[] = [];
  #busy = false;
  /** Sent until it is known to have run. After a failure it then fails too, or begins what never began. */
  #begin: Sql | undefined;
  #hasSent = false;
  #deferred: Sql[] = [];
  /** A failure that left it unknown whether the deferred writes ran, so that the transaction must not commit. */
  #doubt: { error: unknown } | undefined;
  /** Settings that earlier statements have made, which last as long as the transaction, each with its undoing. */
  #made: Map<string, string> | undefined;

  /** `base` holds for every statement, beneath its own settings. */
  constructor(held: EngineConnection, statements: Statements, base: LocalSettings) {
    this.#held = held;
    this.#statements = statements;
    this.#base = base;
  }

  /** Has the next statement begin a transaction. */
  begin(sql: string): Promise<void> {
    return this.#inTurn(() => {
      this.#begin = { sql, parameters: [] };
      this.#hasSent = false;
    });
  }

  send(query: Sql, settings: LocalSettings = NO_SETTINGS): Promise<Rows> {
    return this.#inTurn(() => this.#send(query, settings));
  }

  /** Has a write of the open transaction go ahead of its next statement, or of its commit. */
  defer(query: Sql, settings: LocalSettings): Promise<Rows> {
    return this.#inTurn(() => {
      if (this.#deferred.length >= MAX_DEFERRED) return this.#send(query, settings);
      const setUp = this.#setUpFor(query, settings);
      if (setUp) this.#deferred.push(setUp);
      this.#deferred.push(query);
      return NOTHING_SENT;
    });
  }

  /** A transaction without statements never reaches the database. */
  end(sql: "commit" | "rollback"): Promise<Rows> {
    return this.#inTurn(async () => {
      if (sql === "rollback" || (this.#deferred.length === 0 && !this.#doubt)) return this.#end(sql);
      try {
        if (this.#doubt) throw this.#doubt.error;
        return await this.#send({ sql, parameters: [] }, NO_SETTINGS);
      } catch (error) {
        // A write that failed has skipped the commit, and left the transaction open.
        await this.#end("rollback").catch(() => {});
        throw error;
      }
    });
  }

  /** Gives the connection back, once all that was asked for has been sent. */
  release(): Promise<void> {
    return this.#inTurn(() => this.#held.release());
  }

  async #send(query: Sql, settings: LocalSettings): Promise<Rows> {
    const deferred = this.#deferred.splice(0);
    const ahead = this.#begin ? [this.#begin, ...deferred] : [...deferred];
    const setUp = this.#setUpFor(query, settings);
    if (setUp) ahead.push(setUp);
    this.#hasSent = true;
    try {
      const result = await this.#statements.run(this.#held, query, ahead);
      this.#begin = undefined;
      return result;
    } catch (error) {
      // After an error of its own, the database refuses the commit by itself.
      if (deferred.length > 0 && !isDatabaseError(error)) this.#doubt = { error };
      throw error;
    }
  }

  async #end(sql: "commit" | "rollback"): Promise<Rows> {
    this.#begin = undefined;
    this.#deferred = [];
    this.#doubt = undefined;
    return this.#hasSent ? this.#statements.run(this.#held, { sql, parameters: [] }) : NOTHING_SENT;
  }

  /** Each statement has its own, so none depends on what another left, or a rollback undid. */
  #setUpFor({ sql }: Sql, settings: LocalSettings): Sql | undefined {
    if (settings === NO_SETTINGS && this.#base === NO_SETTINGS && !this.#made) return undefined;
    if (TRANSACTION_CONTROL.test(sql) || MAINTENANCE.test(sql)) return undefined;
    const parameters: string[] = [];
    const calls: string[] = [];
    const set = (name: string, value: string): number => calls.push(`set_config('${name}', ${value}, true)`);
    this.#made ??= new Map();
    for (const [name, undo] of this.#made) if (typeof settings[name] !== "string") set(name, undo);
    for (const [name, value] of [...Object.entries(this.#base), ...Object.entries(settings)])
      set(name, typeof value === "string" ? `$${parameters.push(value)}` : value.sql);
    for (const [name, value] of Object.entries(settings))
      this.#made.set(name, (typeof value === "object" && value.undo) || "''");
    return calls.length > 0 ? { sql: `select ${calls.join(", ")}`, parameters } : undefined;
  }

  async #inTurn<T>(work: () => T | Promise<T>): Promise<T> {
    if (this.#busy) await new Promise<void>((resolve) => this.#waiting.push(resolve));
    this.#busy = true;
    try {
      return await work();
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#busy = false;
    }
  }
}
