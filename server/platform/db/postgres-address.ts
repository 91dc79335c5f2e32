import pg from "pg";
import { POSTGRES_SCHEME } from "../config/groups/database.js";
import { StartupError } from "../startup-error.js";
import { destroySocket, requireChannelBinding } from "./pg-internals.js";

/** Where a PostgreSQL server is, and how to reach it. */
export interface PostgresAddress {
  /** With no password. */
  description: string;
  /** Ways to connect, with or without TLS, in the order to try them. */
  ways: readonly (pg.ClientConfig & { requiresChannelBinding: boolean })[];
  /** The URL's `schema`, as Prisma's have. */
  schema: string | undefined;
  /** The names of the URL's parameters that have no effect. */
  ignored: readonly string[];
}

const KNOWN_PARAMETER =
  /^(host|port|user|password|options|schema|channel_binding|(fallback_)?application_name|ssl(mode|cert|key|rootcert|negotiation)?|uselibpqcompat|(statement|lock|query|idle_in_transaction_session)_timeout)$/;

/** What each of libpq's modes tries, in modes that `pg` understands. */
const SSL_MODES = new Map([
  ["disable", ["disable"]],
  ["allow", ["disable", "require"]],
  ["prefer", ["require", "disable"]],
  ["require", ["require"]],
  ["no-verify", ["require"]],
  ["verify-ca", ["verify-ca"]],
  ["verify-full", ["verify-full"]],
]);

export function reasonOf(error: unknown): string {
  // Trying each address of a name fails with an AggregateError that has no message of its own.
  if (error instanceof AggregateError) return reasonOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

export function askedMode(query: URLSearchParams): string {
  // asyncpg's URLs give the mode as `ssl`.
  const ssl = query.get("ssl") ?? "";
  const checked = query.get("sslrootcert") === "system" || /^(true|1)$/.test(ssl);
  const usual = SSL_MODES.has(ssl) ? ssl : process.env.PGSSLMODE || "prefer";
  return query.get("sslmode") ?? (checked ? "verify-full" : usual);
}

/** Reads a URL as libpq does. By itself `pg` takes `require` for `verify-full`, and never falls back. */
export function readAddress(given: string, setting: string): PostgresAddress {
  if (!POSTGRES_SCHEME.test(given)) throw new StartupError(`${setting} must be a postgres:// address.`);
  const url = given.replace(POSTGRES_SCHEME, "postgres://");
  const start = url.includes("?") ? url.indexOf("?") : url.length;
  const query = new URLSearchParams(url.slice(start));
  const mode = askedMode(query);
  const modes = SSL_MODES.get(mode);
  if (!modes) {
    throw new StartupError(`The sslmode of ${setting} must be one of ${[...SSL_MODES.keys()].join(", ")}.`);
  }
  if (query.get("sslrootcert") === "system") {
    if (mode !== "verify-full")
      throw new StartupError(`${setting} has sslrootcert=system, which needs sslmode=verify-full.`);
    query.delete("sslrootcert");
  }
  const binding = query.get("channel_binding") ?? (process.env.PGCHANNELBINDING || "disable");
  if (!/^(disable|prefer|require)$/.test(binding))
    throw new StartupError(`The channel_binding of ${setting} must be one of disable, prefer, require.`);
  const ignored = [...new Set(query.keys())].filter((name) => !KNOWN_PARAMETER.test(name));
  query.delete("ssl");
  query.set("uselibpqcompat", "true");
  const way = (sslmode: string): PostgresAddress["ways"][number] => {
    query.set("sslmode", sslmode);
    return {
      connectionString: `${url.slice(0, start)}?${query}`,
      enableChannelBinding: binding !== "disable",
      requiresChannelBinding: binding === "require",
    };
  };

  try {
    // Channel binding needs TLS, so that is tried first.
    const ways = (binding === "require" && mode === "allow" ? modes.toReversed() : modes).map(way);
    const { host, port, database } = new pg.Client(ways[0]);
    return {
      description: `PostgreSQL at ${host}:${port}/${database}`,
      // A Unix socket never carries TLS.
      ways: host.startsWith("/") ? [way("disable")] : ways,
      schema: query.get("schema") || undefined,
      ignored,
    };
  } catch (cause) {
    const hint = cause instanceof TypeError || cause instanceof URIError;
    throw new StartupError(
      `${setting} cannot be read (${reasonOf(cause)}).${hint ? " Percent-encode any of / ? # in its password." : ""}`,
    );
  }
}

/** Whether the server turned down the use of TLS, or the lack of it. */
function wantsOtherWay(error: unknown): boolean {
  if (error instanceof pg.DatabaseError) return error.code === "28000" || /SSL required/.test(error.message);
  return /does not support SSL/.test(reasonOf(error));
}

/** Opens one connection. `onLost` hears of its failure at any later time, perhaps more than once. */
export async function connectTo(
  { ways }: Pick<PostgresAddress, "ways">,
  config: pg.ClientConfig,
  onLost: (error: Error) => void,
): Promise<pg.Client> {
  const [way, ...others] = ways;
  const client = new pg.Client({
    ...way,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
    fallback_application_name: "mortise",
    ...config,
  });
  // An unheard error would end the process.
  client.on("error", () => {});
  if (way?.requiresChannelBinding) requireChannelBinding(client);
  try {
    await client.connect();
  } catch (error) {
    destroySocket(client);
    if (others.length === 0 || !wantsOtherWay(error)) throw error;
    return connectTo({ ways: others }, config, onLost).catch((second) =>
      Promise.reject(error instanceof pg.DatabaseError && wantsOtherWay(second) ? error : second),
    );
  }
  return client.on("error", onLost);
}
