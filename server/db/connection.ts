import type { CompiledQuery, DatabaseConnection, QueryResult, TransactionSettings } from "kysely";
import type { EngineConnection } from "./engine.js";
import { Part } from "./part.js";

const WRITES = new Set(["INSERT", "UPDATE", "DELETE", "MERGE"]);

/** Kysely's view of a held connection. A transaction begun inside another is a savepoint. */
export class Connection implements DatabaseConnection {
  readonly #held: EngineConnection;
  readonly #onQuery: ((sql: string) => void) | undefined;
  #depth = 0;
  #released = false;
  /** The open ones, outermost first. */
  readonly #parts: Part[] = [];
  /** Why the transaction must not commit, even if the error was caught. */
  #spoiled: Error | undefined;

  constructor(held: EngineConnection, onQuery?: (sql: string) => void) {
    this.#held = held;
    this.#onQuery = onQuery;
  }

  get inTransaction(): boolean {
    return this.#depth > 0;
  }

  async executeQuery<Row>({ sql, parameters }: CompiledQuery): Promise<QueryResult<Row>> {
    // Work that outlives its transaction must not land in the next holder's.
    if (this.#released) throw new Error("This query was made after its transaction had ended.");
    this.#onQuery?.(sql);
    const beside = this.#parts.length > 0 ? this.#parts.filter((part) => !part.isCalling) : undefined;
    const { rows, command, rowCount } = await this.#held.query(sql, parameters);
    const numAffectedRows = WRITES.has(command ?? "") ? BigInt(rowCount ?? 0) : undefined;
    if (beside && numAffectedRows) for (const part of beside) part.holdsOthersWrite = true;
    return { rows: rows as Row[], numAffectedRows };
  }

  streamQuery(): never {
    throw new Error("Queries cannot be streamed. Read a page at a time instead.");
  }

  async begin({ isolationLevel, accessMode }: TransactionSettings = {}): Promise<void> {
    const modes = [isolationLevel && `isolation level ${isolationLevel}`, accessMode].filter(Boolean);
    if (this.#depth > 0 && modes.length > 0) {
      throw new Error(
        "A nested transaction cannot set its own mode. Set `isolation` in the procedure's meta.",
      );
    }
    await this.#held.query(
      this.#depth === 0 ? `begin ${modes.join(" ")}` : `savepoint nested_${this.#depth}`,
      [],
    );
    this.#depth += 1;
  }

  /** The nested transactions that the running code is inside. */
  callingParts(): Part[] {
    return this.#parts.filter((part) => part.isCalling);
  }

  /** Runs `work` all or nothing: as a transaction, or as a part of the one that is open. */
  async atomically<T>(work: () => Promise<T>, settings: TransactionSettings): Promise<T> {
    if (this.#parts.some((open) => !open.isCalling))
      throw this.#spoil("Two nested transactions were started side by side.");
    const part = this.inTransaction ? new Part() : undefined;
    if (part) this.#parts.push(part);
    try {
      await this.begin(settings);
      try {
        const result = await (part ? part.run(work) : work());
        await this.commit();
        return result;
      } catch (error) {
        await this.rollback();
        if (part) part.undone = true;
        if (part?.holdsOthersWrite)
          this.#spoil("A nested transaction failed, and took a write that was made beside it along.", error);
        throw error;
      }
    } finally {
      if (part) this.#parts.pop();
    }
  }

  #spoil(what: string, cause?: unknown): Error {
    this.#spoiled ??= new Error(`${what} Await a nested transaction before starting other work.`, { cause });
    return this.#spoiled;
  }

  async commit(): Promise<void> {
    if (this.#spoiled) throw this.#spoiled;
    if (this.#depth > 1) {
      await this.#held.query(`release savepoint nested_${this.#depth - 1}`, []);
      this.#depth -= 1;
      return;
    }
    this.#depth = 0;
    // Postgres answers COMMIT with ROLLBACK, and no error, when a statement has failed before it.
    if ((await this.#held.query("commit", [])).command === "ROLLBACK") {
      throw new Error(
        "The transaction was rolled back, because a statement in it failed and the error was caught. " +
          "Put a statement that may fail in a nested transaction.",
      );
    }
  }

  async rollback(): Promise<void> {
    if (this.#depth === 0) return;
    this.#depth -= 1;
    if (this.#depth === 0) {
      this.#spoiled = undefined;
      await this.#held.query("rollback", []);
      return;
    }
    await this.#held.query(`rollback to savepoint nested_${this.#depth}`, []);
    await this.#held.query(`release savepoint nested_${this.#depth}`, []);
  }

  /** Gives the connection back, after rolling back whatever is still open on it. */
  async release(): Promise<void> {
    this.#released = true;
    // A rollback fails only on a lost connection, which the engine then throws away.
    if (this.#depth > 0) await this.#held.query("rollback", []).catch(() => {});
    this.#depth = 0;
    this.#held.release();
  }
}
