import type { ConnectionProvider, DatabaseConnection, IsolationLevel } from "kysely";
import type { Connection } from "./connection.js";
import type { Database } from "./database.js";
import { anyFailed } from "./savepoints.js";

type Consumer<T> = (connection: DatabaseConnection) => Promise<T>;

/** A transaction that takes no connection until its first statement. */
export class LazyTransaction implements ConnectionProvider {
  readonly #database: Database;
  readonly #isolationLevel: IsolationLevel | undefined;
  #connection: Promise<Connection> | undefined;
  #opened: Connection | undefined;
  #state: "early" | "running" | "committed" | "ended" = "running";

  constructor(database: Database, isolationLevel?: IsolationLevel) {
    this.#database = database;
    this.#isolationLevel = isolationLevel;
  }

  /** Joins the transaction if it is open, and does not open it. */
  readonly direct: ConnectionProvider = {
    provideConnection: (consumer) =>
      this.#state === "running" && !this.#connection
        ? this.#database.provideConnection(consumer)
        : this.provideConnection(consumer),
  };

  /** Runs `work` before the transaction may open, so that each of its statements stands alone. */
  async beforeOpening(work: () => Promise<void>): Promise<void> {
    this.#state = "early";
    try {
      await work();
    } finally {
      this.#state = "running";
    }
  }

  async provideConnection<T>(consumer: Consumer<T>): Promise<T> {
    if (this.#state === "early" || this.#state === "committed")
      return this.#database.provideConnection(consumer);
    // One branch of a Promise.all can outlive the failure of another; it must write nothing.
    if (this.#state === "ended")
      throw new Error("This query was made after its call had ended. Await every query.");
    this.#connection ??= this.#open();
    return consumer(await this.#connection);
  }

  /** Gives a function that says later whether a nested transaction around the running code was rolled back. */
  watchSavepoints(): () => boolean {
    const savepoints = this.#opened?.savepointsAround() ?? [];
    return () => anyFailed(savepoints);
  }

  async commit(): Promise<void> {
    this.#state = "ended";
    const connection = await this.#connection;
    await connection?.commit();
    this.#connection = undefined;
    await connection?.release();
    this.#state = "committed";
  }

  async rollback(): Promise<void> {
    this.#state = "ended";
    const connection = await this.#connection?.catch(() => undefined);
    this.#connection = undefined;
    await connection?.release();
  }

  async #open(): Promise<Connection> {
    const connection = await this.#database.connect();
    try {
      await connection.begin({ isolationLevel: this.#isolationLevel });
      this.#opened = connection;
      return connection;
    } catch (error) {
      await connection.release();
      throw error;
    }
  }
}
