// The only file that touches pg's private members.
import { createRequire } from "node:module";
import pg from "pg";

type KeyedClient = pg.Client & { processID: number; secretKey: number };
type Wire = pg.Connection & {
  parsedStatements: Record<string, string>;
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
  const wire = client.connection as Wire;
  // The protocol's own message, unlike DEALLOCATE, costs no round trip and is understood by poolers.
  wire.close({ type: "S", name }, false);
  delete wire.parsedStatements[name];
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
