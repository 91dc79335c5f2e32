import pg from "pg";
import type { Logger } from "pino";
import { AppError } from "../../shared/errors.js";
import { StartupError } from "../app/startup-error.js";
import { parserFor } from "./column-types.js";
import type { Engine, EngineConnection } from "./engine.js";

export interface PostgresOptions {
  url: string;
  poolSize: number;
  /** In seconds, as is `statementTimeout`. */
  connectTimeout: number;
  statementTimeout: number;
  log: Logger;
}

const OLDEST_VERSION = 15;

function unavailable(cause: unknown): AppError {
  return new AppError("unavailable", "The database cannot be reached. Try again shortly.", {
    cause,
    retryAfter: 1,
  });
}

/** Class 08 is a connection fault; 57P0x is a shutdown, a crash or an operator ending the session. */
function endsConnection(error: unknown): boolean {
  if (error instanceof pg.DatabaseError) {
    return error.code !== "08P01" && (/^(08|57P0)/.test(error.code ?? "") || error.severity === "FATAL");
  }
  // A failed socket names its system call. Anything else is the caller's own mistake, such as a circular parameter.
  return error instanceof Error && "syscall" in error;
}

async function checkOut(pool: pg.Pool): Promise<EngineConnection> {
  const client = await pool.connect().catch((cause) => Promise.reject(unavailable(cause)));
  let lost = false;
  const onError = (): void => {
    lost = true;
  };
  // The pool listens only while a client is idle, and an unheard error would end the process.
  client.on("error", onError);
  const send: EngineConnection["query"] = async (sql, parameters) => {
    try {
      // The extended protocol takes one statement at a time, as the embedded database does.
      const config = { text: sql, values: parameters as unknown[], queryMode: "extended" };
      return await client.query(config);
    } catch (error) {
      lost ||= endsConnection(error);
      throw lost ? unavailable(error) : error;
    }
  };
  // A handler may start several queries at once in its transaction, and pg wants them one after another.
  let last: Promise<unknown> = Promise.resolve();
  return {
    query(sql, parameters) {
      const result = last.then(() => send(sql, parameters));
      last = result.catch(() => {});
      return result;
    },
    release() {
      client.release(lost);
      if (!lost) client.off("error", onError);
    },
  };
}

function describe(url: string): string {
  try {
    const { host, port, database } = new pg.Client(url);
    return `PostgreSQL at ${host}:${port}/${database}`;
  } catch (cause) {
    throw new StartupError(
      `DATABASE_URL cannot be read (${reasonOf(cause)}). Percent-encode any of / ? # in its password.`,
    );
  }
}

function reasonOf(error: unknown): string {
  // Trying each address of a name fails with an AggregateError that has no message of its own.
  if (error instanceof AggregateError) return reasonOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

export async function openPostgres(options: PostgresOptions): Promise<Engine> {
  const description = describe(options.url);
  const pool = new pg.Pool({
    connectionString: options.url,
    max: options.poolSize,
    connectionTimeoutMillis: options.connectTimeout * 1000,
    statement_timeout: options.statementTimeout * 1000,
    keepAlive: true,
    fallback_application_name: "mortise",
    types: { getTypeParser: parserFor },
  });
  pool.on("error", (err) => options.log.warn({ err }, "An idle database connection was lost"));

  try {
    const { rows } = await pool.query<{ server_version_num: string }>("show server_version_num");
    const version = Math.floor(Number(rows[0]?.server_version_num) / 10_000);
    if (version < OLDEST_VERSION)
      throw new Error(`it is version ${version}, and ${OLDEST_VERSION} is the oldest supported`);
  } catch (cause) {
    await pool.end();
    throw new StartupError(`Cannot use ${description}: ${reasonOf(cause)}. Check DATABASE_URL.`, { cause });
  }

  return {
    kind: "postgres",
    description,
    connect: () => checkOut(pool),
    track: (work) => work(),
    close: () => pool.end(),
  };
}
