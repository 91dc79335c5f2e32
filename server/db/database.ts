import {
  CompiledQuery,
  type ConnectionProvider,
  type DatabaseConnection,
  DefaultQueryExecutor,
  type Dialect,
  type Driver,
  DummyDriver,
  Kysely,
  PostgresAdapter,
  PostgresIntrospector,
  PostgresQueryCompiler,
} from "kysely";
import { Connection } from "./connection.js";
import type { Engine } from "./engine.js";

/** A database handle whose tables are not known, as in a migration. */
// biome-ignore lint/suspicious/noExplicitAny: Kysely's own spelling of "any tables".
export type AnyDb = Kysely<any>;

const asConnection = (connection: DatabaseConnection): Connection => connection as Connection;

function savepointCommand(command: string): NonNullable<Driver["savepoint"]> {
  return async (connection, name) => {
    await connection.executeQuery(CompiledQuery.raw(`${command} "${name.replaceAll('"', '""')}"`));
  };
}

// Connections come from each handle's provider, so the driver is left with transactions alone.
const driver: Driver = Object.assign(new DummyDriver(), {
  beginTransaction: (connection, settings) => asConnection(connection).begin(settings),
  commitTransaction: (connection) => asConnection(connection).commit(),
  rollbackTransaction: (connection) => asConnection(connection).rollback(),
  savepoint: savepointCommand("savepoint"),
  rollbackToSavepoint: savepointCommand("rollback to savepoint"),
  releaseSavepoint: savepointCommand("release savepoint"),
} satisfies Partial<Driver>);

const adapter = new PostgresAdapter();
const compiler = new PostgresQueryCompiler();
const dialect: Dialect = {
  createAdapter: () => adapter,
  createDriver: () => driver,
  createQueryCompiler: () => compiler,
  createIntrospector: (db) => new PostgresIntrospector(db),
};

/** A Kysely handle that takes its connections from `provider`. Cheap enough to make for each call. */
export function handleOn(provider: ConnectionProvider): AnyDb {
  const executor = new DefaultQueryExecutor(compiler, adapter, provider);
  return new Kysely({ config: { dialect }, dialect, driver, executor });
}

/** An open database. On its own handle, each statement takes a connection and commits by itself. */
export class Database implements ConnectionProvider {
  readonly engine: Engine;
  readonly db: AnyDb = handleOn(this);
  readonly #onQuery: ((sql: string) => void) | undefined;

  constructor(engine: Engine, onQuery?: (sql: string) => void) {
    this.engine = engine;
    this.#onQuery = onQuery;
  }

  async connect(): Promise<Connection> {
    return new Connection(await this.engine.connect(), this.#onQuery);
  }

  provideConnection<T>(consumer: (connection: DatabaseConnection) => Promise<T>): Promise<T> {
    return this.engine.track(async () => {
      const connection = await this.connect();
      try {
        return await consumer(connection);
      } finally {
        await connection.release();
      }
    });
  }
}
