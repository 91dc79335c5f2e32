import pg from "pg";
import { AppError } from "../../../shared/errors.js";
import type { DatabaseSettings } from "../config/groups/database.js";
import { parserFor } from "./column-types.js";
import type { Rows } from "./engine.js";
import { destroySocket, processIdOf, sendCancelRequest } from "./pg-internals.js";
import { connectTo, type PostgresAddress } from "./postgres-address.js";
import { PreparedStatements, type SchemaGeneration } from "./prepared-statements.js";

/** What the connections of one pool share. */
export interface SessionOwner extends SchemaGeneration {
  readonly address: PostgresAddress;
  readonly settings: DatabaseSettings;
  onLost(session: PostgresSession, error: Error): void;
}

// A pooler makes up the process id that it gives a client. Behind one, a session's settings would pass to
// other clients, and so would start-up parameters if it did not refuse them.
const SET_UP = `
  select set_config('statement_timeout', $2, false), set_config('idle_in_transaction_session_timeout', $3, false),
    set_config('timezone', 'UTC', false), set_config('datestyle', 'ISO', false)
  where pg_backend_pid() = $1::bigint`;

const TRANSACTION_COMMAND = /^(begin|commit|rollback)[a-z ]*$/;
/** A prepared statement whose result or parameters no longer fit the tables, or that was deallocated. */
const OUTDATED = new Set(["0A000", "42804", "42883", "26000"]);
/** A value that a parameter's type cannot hold, which may be the type of a column before it was changed. */
const UNFIT_VALUE = new Set(["22003", "22007", "22008", "22009", "22P02"]);
/** The code by which callers know that a transaction lost to another, here a migration, and may be run again. */
const SERIALIZATION_FAILURE = "40001";
const MILLISECONDS: Record<string, number> = { ms: 1, s: 1000, min: 60_000, h: 3_600_000, d: 86_400_000 };

export function unreachable(cause: unknown): AppError {
  return new AppError("unavailable", "The database cannot be reached. Try again shortly.", {
    cause,
    retryAfter: 1,
  });
}

/** Class 08 is a connection fault; 57P0x is a shutdown, a crash or an operator ending the session. */
function endsConnection(error: unknown): boolean {
  if (error instanceof pg.DatabaseError) {
    return error.severity === "FATAL" || (error.code !== "08P01" && /^(08|57P0)/.test(error.code ?? ""));
  }
  // A failed socket names its system call. Anything else is the caller's own mistake, such as a circular parameter.
  return error instanceof Error && "syscall" in error;
}

const wholeMilliseconds = (seconds: number): string => String(Math.ceil(seconds * 1000));

/** One connection to PostgreSQL, or to a pooler before it. */
export class PostgresSession {
  /** Whether a pooler stands between. */
  pooled = false;
  readonly #owner: SessionOwner;
  readonly #client: pg.Client;
  #prepared: PreparedStatements | undefined;
  #lost: Error | undefined;
  #cancelled = false;
  #unfinished = 0;
  #last: Promise<unknown> | undefined;
  /** In milliseconds: how long the running statement has taken, and how long it may. */
  #elapsed = 0;
  #limit = 0;

  private constructor(owner: SessionOwner, client: pg.Client) {
    this.#owner = owner;
    this.#client = client;
  }

  static async open(owner: SessionOwner): Promise<PostgresSession> {
    const { connectTimeout, statementTimeout, idleTransactionTimeout, preparedStatements } = owner.settings;
    let session: PostgresSession | undefined;
    const client = await connectTo(
      owner.address,
      { connectionTimeoutMillis: connectTimeout * 1000, types: { getTypeParser: parserFor } },
      (error) => session?.abandon(error),
    );
    session = new PostgresSession(owner, client);
    const silence = setTimeout(
      () => session.abandon(new Error("a new connection did not answer in time")),
      connectTimeout * 1000,
    );
    try {
      const timeouts = [statementTimeout, idleTransactionTimeout].map(wholeMilliseconds);
      session.pooled = (await client.query(SET_UP, [processIdOf(client), ...timeouts])).rowCount === 0;
    } catch (error) {
      session.abandon(error as Error);
      throw session.#lost;
    } finally {
      clearTimeout(silence);
    }
    if (preparedStatements ?? !session.pooled) session.#prepared = new PreparedStatements(client, owner);
    session.reset();
    return session;
  }

  /** Whether another holder may have it. A cancellation that is on its way could hit that one's statement. */
  get reusable(): boolean {
    return !this.#lost && !this.#cancelled && this.#client.getTransactionStatus() === "I";
  }

  /** Forgets a time limit that the last holder set for itself. */
  reset(): void {
    this.#limit = this.#owner.settings.statementTimeout * 1000;
  }

  query(sql: string, parameters: readonly unknown[]): Promise<Rows> {
    const send = (): Promise<Rows> => this.#send(sql, parameters);
    // A handler may start several queries at once in its transaction, and pg wants them one after another.
    const result = this.#unfinished++ > 0 && this.#last ? this.#last.then(send, send) : send();
    this.#last = result;
    return result;
  }

  /** Lets time pass for the running statement, and ends one that has had too much. */
  tick(milliseconds: number): void {
    if (this.#unfinished === 0) return;
    // The first tick comes at any time after the statement's start, so it does not count.
    const elapsed = this.#elapsed;
    this.#elapsed += milliseconds;
    if (elapsed >= this.#limit + this.#owner.settings.stallTimeout * 1000) {
      this.abandon(new Error("The connection stalled: a statement was neither answered nor stopped."));
    } else if (this.pooled && elapsed >= this.#limit && elapsed - milliseconds < this.#limit) {
      this.#cancel();
    }
  }

  /** Drops the connection at once. Its statements fail as `unavailable`. */
  abandon(reason: Error): void {
    if (this.#lost) return;
    this.#lost = reason;
    destroySocket(this.#client);
    this.#owner.onLost(this, reason);
  }

  /** Says goodbye, and does not wait long for a server that has gone silent. */
  async close(): Promise<void> {
    this.#lost ??= new Error("The connection was closed.");
    const silence = setTimeout(() => destroySocket(this.#client), 1000);
    await this.#client.end();
    clearTimeout(silence);
  }

  async #send(text: string, parameters: readonly unknown[]): Promise<Rows> {
    try {
      for (;;) {
        if (this.#lost) throw unreachable(this.#lost);
        this.#elapsed = 0;
        const known = this.#prepared?.find(text);
        const name = known ?? this.#prepared?.add(text);
        try {
          // The extended protocol takes one statement at a time, as the embedded database does.
          const queryMode = name || !TRANSACTION_COMMAND.test(text) ? "extended" : undefined;
          const config = { text, name, values: parameters as unknown[], queryMode };
          const result = await this.#client.query(config);
          if (text.includes("statement_timeout")) await this.#followLimit(result.command);
          return result;
        } catch (error) {
          if (endsConnection(error)) this.abandon(error as Error);
          if (this.#lost) throw unreachable(this.#lost);
          if (!this.#mayPrepareAgain(text, error, known !== undefined)) throw error;
        }
      }
    } finally {
      if (--this.#unfinished === 0) this.#last = undefined;
    }
  }

  /** Judges a failure of a statement that may have been prepared before a migration. */
  #mayPrepareAgain(text: string, error: unknown, reused: boolean): boolean {
    if (!(error instanceof pg.DatabaseError)) {
      // pg closes a statement whose parameters it cannot write, and still takes it for prepared.
      this.#prepared?.distrust(text);
      return false;
    }
    const outdated = OUTDATED.has(error.code ?? "");
    if (!outdated && !UNFIT_VALUE.has(error.code ?? "")) return false;
    this.#prepared?.distrust(text);
    if (!reused) return false;
    if (outdated) {
      this.#owner.generation += 1;
      error.code = SERIALIZATION_FAILURE;
    }
    // The failure has spoiled an open transaction, which only its owner can run again.
    return this.#client.getTransactionStatus() === "I";
  }

  /** After `set local statement_timeout`, as in a migration, a long silence is no stall. */
  async #followLimit(command: string): Promise<void> {
    if (command !== "SET") return;
    const { rows } = await this.#client.query<{ statement_timeout: string }>("show statement_timeout");
    const [, amount, unit = ""] = /^(\d+)(\w*)$/.exec(rows[0]?.statement_timeout ?? "") ?? [];
    this.#limit = Number(amount) * (MILLISECONDS[unit] ?? 1) || Number.POSITIVE_INFINITY;
  }

  #cancel(): void {
    this.#cancelled = true;
    // If it fails, the statement is given up as stalled.
    sendCancelRequest(this.#client, this.#owner.settings.connectTimeout * 1000);
  }
}
