// The only file that touches pg's private members.
import { createRequire } from "node:module";
import pg from "pg";

type KeyedClient = pg.Client & { processID: number; secretKey: number };
type Wire = pg.Connection & {
  connect(port: number | string, host?: string): void;
  cancel(processID: number, secretKey: number): void;
};

/** The process id that the server, or a pooler before it, gave the client. */
export function processIdOf(client: pg.Client): number {
  return (client as KeyedClient).processID;
}

/** Drops the connection without waiting for the server. */
export function destroySocket(client: pg.Client): void {
  client.connection.stream.destroy();
}

/** Closes a prepared statement. Call it only between statements. */
export function closeStatement(client: pg.Client, name: string): void {
  // The protocol's own message, unlike DEALLOCATE, costs no round trip and is understood by poolers.
  client.connection.close({ type: "S", name }, false);
}

/** A statement as it is sent. One with a name and no text has been prepared before. */
export interface WireStatement {
  readonly name: string | undefined;
  readonly text: string | undefined;
  readonly values: (string | Buffer | null)[];
}

type Done = (error: Error | null | undefined, result: pg.QueryResult) => void;

const Query = pg.Query as unknown as new (
  config: object,
  callback: Done,
) => pg.Submittable & {
  handleDataRow(message: unknown): void;
  handleCommandComplete(message: unknown, wire: pg.Connection): void;
};

/**
 * Several statements and one Sync message. The client's own `pipeline` option sends a Sync after each, so a
 * statement would still run, and commit, after the `begin` or the set-up before it had failed.
 */
class PipelinedQuery extends Query {
  readonly #statements: readonly WireStatement[];
  #ahead: number;

  constructor(statements: readonly WireStatement[], done: Done) {
    super({ text: "", queryMode: "extended" }, (error, result) =>
      done(
        error instanceof pg.DatabaseError ? Object.assign(error, { skipped: this.#ahead }) : error,
        result,
      ),
    );
    this.#statements = statements;
    this.#ahead = statements.length - 1;
  }

  prepare(wire: pg.Connection): void {
    for (const [index, { name = "", text, values }] of this.#statements.entries()) {
      if (text !== undefined) wire.parse({ name, text, types: [] }, true);
      wire.bind({ statement: name, values }, true);
      if (index === this.#ahead) wire.describe({ type: "P", name: "" }, true);
      wire.execute({}, true);
    }
    wire.sync();
  }

  override handleDataRow(message: unknown): void {
    if (this.#ahead === 0) super.handleDataRow(message);
  }

  override handleCommandComplete(message: unknown, wire: pg.Connection): void {
    if (this.#ahead === 0) super.handleCommandComplete(message, wire);
    else this.#ahead -= 1;
  }
}

/** Runs the statements in one round trip, and gives the last one's result. A failure skips those after it. */
export function sendPipeline(
  client: pg.Client,
  statements: readonly WireStatement[],
): Promise<pg.QueryResult> {
  return new Promise((resolve, reject) => {
    client.query(
      new PipelinedQuery(statements, (error, result) => (error ? reject(error) : resolve(result))),
    );
  });
}

/** Asks for the running statement to be stopped, by a message that a pooler passes on. A failure is not reported. */
export function sendCancelRequest(client: pg.Client, timeoutMs: number): void {
  const { host, port, processID, secretKey } = client as KeyedClient;
  const wire = new pg.Connection() as Wire;
  wire.on("error", () => {});
  wire.on("connect", () => wire.cancel(processID, secretKey));
  if (host.startsWith("/")) wire.connect(`${host}/.s.PGSQL.${port}`);
  else wire.connect(port, host);
  setTimeout(() => wire.stream.destroy(), timeoutMs).unref();
}

/**
 * Drops the connection, before a password is sent, unless the server signs the client in by SCRAM with channel
 * binding. By itself pg only prefers that. Call it before `connect`.
 */
export function requireChannelBinding(client: pg.Client): void {
  const wire = client.connection;
  const refuse = (): void => {
    wire.stream.destroy();
    wire.emit("error", new Error("channel_binding=require is set, and the server did not use it"));
  };
  let bound = false;
  wire.on("authenticationCleartextPassword", refuse).on("authenticationMD5Password", refuse);
  wire.on("authenticationSASL", ({ mechanisms }: { mechanisms: string[] }) => {
    if (!mechanisms.includes("SCRAM-SHA-256-PLUS")) refuse();
  });
  // pg checks the server's signature in this message, and fails the connection if it is wrong.
  wire.on("authenticationSASLFinal", () => {
    bound = true;
  });
  wire.once("readyForQuery", () => {
    if (!bound) refuse();
  });
}

/** The function by which pg turns a parameter into what it sends. */
export function parameterSerializer(): (value: unknown) => string | Buffer | null {
  return createRequire(import.meta.url)("pg/lib/utils").prepareValue;
}
