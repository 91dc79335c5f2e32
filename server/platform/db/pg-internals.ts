// The only file that touches pg's private members.
import { createRequire } from "node:module";
import pg from "pg";
import { type Parser, parserFor } from "./column-types.js";
import type { Rows } from "./engine.js";

type KeyedClient = pg.Client & { processID: number; secretKey: number };
type Wire = pg.Connection & {
  connect(port: number | string, host?: string): void;
  cancel(processID: number, secretKey: number): void;
  sendCopyFail(message: string): void;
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

type Field = pg.FieldDef;
type Row = Record<string, unknown>;

type PipelineResult = Rows & { fields: readonly Field[] };

const UNNAMED_PORTAL = { type: "P", name: "" };
const COMMAND_TAG = /^([A-Za-z]+)(?: (\d+))?(?: (\d+))?/;

/**
 * Several statements and one Sync message. The client's own `pipeline` option sends a Sync after each, so a
 * statement would still run, and commit, after the `begin` or the set-up before it had failed. The client calls
 * the `handle` methods with the server's messages.
 */
class PipelinedQuery implements pg.Submittable {
  readonly #statements: readonly WireStatement[];
  readonly #result: PipelineResult = { rows: [], command: undefined, rowCount: null, fields: [] };
  #parsers: Parser[] = [];
  /** A row of nulls, where a column's name could not simply be assigned. */
  #blank: Row | undefined;
  #unreadable: Error | undefined;
  #ahead: number;
  /** The client wraps it if the address sets a `query_timeout`. */
  callback: (error: Error | undefined, result?: PipelineResult) => void;

  constructor(statements: readonly WireStatement[], callback: PipelinedQuery["callback"]) {
    this.#statements = statements;
    this.#ahead = statements.length - 1;
    this.callback = callback;
  }

  submit(wire: pg.Connection): void {
    wire.stream.cork();
    try {
      for (const [index, { name = "", text, values }] of this.#statements.entries()) {
        if (text !== undefined) wire.parse({ name, text, types: [] }, true);
        wire.bind({ statement: name, values }, true);
        if (index === this.#ahead) wire.describe(UNNAMED_PORTAL, true);
        wire.execute({}, true);
      }
      wire.sync();
    } finally {
      wire.stream.uncork();
    }
  }

  handleRowDescription({ fields }: { fields: Field[] }): void {
    this.#result.fields = fields;
    this.#parsers = fields.map(({ dataTypeID }) => parserFor(dataTypeID));
    if (fields.some(({ name }) => name === "__proto__"))
      this.#blank = Object.fromEntries(fields.map(({ name }) => [name, null]));
  }

  handleDataRow({ fields: texts }: { fields: (string | null)[] }): void {
    if (this.#ahead > 0 || this.#unreadable) return;
    const { fields, rows } = this.#result;
    const row: Row = this.#blank ? { ...this.#blank } : {};
    try {
      for (let at = 0; at < texts.length; at++) {
        const text = texts[at] as string | null;
        row[(fields[at] as Field).name] = text === null ? null : (this.#parsers[at] as Parser)(text);
      }
      rows.push(row);
    } catch (error) {
      this.#unreadable = error as Error;
    }
  }

  handleCommandComplete({ text }: { text: string }): void {
    if (this.#ahead > 0) {
      this.#ahead -= 1;
      return;
    }
    // An insert's tag has a zero before the count.
    const [, command, first, count = first] = COMMAND_TAG.exec(text) ?? [];
    this.#result.command = command;
    this.#result.rowCount = count === undefined ? null : Number(count);
  }

  handleEmptyQuery(): void {}

  handleCopyInResponse(wire: pg.Connection): void {
    (wire as Wire).sendCopyFail("COPY FROM STDIN is not supported");
  }

  handleCopyData(): void {}

  handleError(error: Error): void {
    this.callback(error instanceof pg.DatabaseError ? Object.assign(error, { skipped: this.#ahead }) : error);
  }

  handleReadyForQuery(): void {
    this.callback(this.#unreadable, this.#result);
  }
}

/** Runs the statements in one round trip, and gives the last one's result. A failure skips those after it. */
export function sendPipeline(
  client: pg.Client,
  statements: readonly WireStatement[],
): Promise<PipelineResult> {
  return new Promise((resolve, reject) => {
    client.query(
      new PipelinedQuery(statements, (error, result) =>
        error ? reject(error) : resolve(result as PipelineResult),
      ),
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
