// Which schema holds Mortise's tables. Starting in the wrong one would make a second, empty installation.
import type { Logger } from "../log.js";
import { StartupError } from "../startup-error.js";
import type { EngineConnection } from "./engine.js";
import { isDatabaseError } from "./errors.js";
import { quoteIdentifier } from "./session-settings.js";

export interface SchemaChoice {
  /** `DATABASE__SCHEMA`. */
  schema?: string | undefined;
  /** The URL's `schema`, as Prisma's have. */
  urlSchema?: string | undefined;
  /** Leaves a missing schema unmade. */
  readOnly?: boolean | undefined;
}

interface Found {
  /** The search path's schemas that exist. */
  visible: string[];
  /** Whether the URL sets the search path. */
  chosen: boolean;
  /** The schemas with a migration history that this role can read. */
  installed: string[];
}

const FIND = `
  select current_schemas(false)::text[] as visible,
    (select source = 'client' from pg_settings where name = 'search_path') as chosen,
    array(
      select nspname::text from pg_class c join pg_namespace n on n.oid = relnamespace
      where relname = 'mortise_migrations' and relkind = 'r' and has_table_privilege(c.oid, 'select') order by 1
    ) as installed`;

function chooseSchema(
  { visible, chosen, installed }: Found,
  { schema, urlSchema }: SchemaChoice,
  log: Logger,
): string | undefined {
  const named = schema ?? urlSchema;
  if (named !== undefined && installed.includes(named)) return named;
  const inUse = [urlSchema, ...visible].find((name) => name !== undefined && installed.includes(name));
  if (inUse && schema) {
    const [to, from] = [schema, inUse].map(quoteIdentifier);
    throw new StartupError(
      `DATABASE__SCHEMA is "${schema}", but Mortise's tables are in the schema "${inUse}". Set it to that. ` +
        `For a second installation beside the first, run: create schema if not exists ${to}; ` +
        `create table ${to}.mortise_migrations (like ${from}.mortise_migrations including all)`,
    );
  }
  if (inUse) {
    if (urlSchema)
      log.warn(
        `DATABASE_URL has schema=${urlSchema}, which is ignored: Mortise's tables are in the schema "${inUse}"`,
      );
    return inUse;
  }
  if (installed.length === 0) return named ?? visible[0];
  const elsewhere = `Mortise's tables are in the schema ${installed.map(quoteIdentifier).join(" and in ")}`;
  if (!named && !chosen) {
    throw new StartupError(
      `${elsewhere}, which is not on the search path. Set DATABASE__SCHEMA to it, or to another schema for a second installation.`,
    );
  }
  log.warn(`${elsewhere}. This is a separate installation, in "${named ?? visible[0]}"`);
  return named ?? visible[0];
}

async function ensureSchema(connection: EngineConnection, schema: string, create: boolean): Promise<void> {
  const { rows } = await connection.query(
    "select has_schema_privilege(oid, 'usage') as usable from pg_namespace where nspname = $1",
    [schema],
  );
  const [found] = rows as { usable: boolean }[];
  // PostgreSQL would pass over it in the search path, and use the next.
  if (found?.usable === false)
    throw new StartupError(`The database's role may not use the schema "${schema}". Grant it USAGE there.`);
  if (found || !create) return;
  await connection.query(`create schema if not exists ${quoteIdentifier(schema)}`, []).catch((cause) => {
    if (!isDatabaseError(cause)) throw cause;
    // Another instance has just made it.
    if (cause.code === "23505" || cause.code === "42P06") return;
    throw new StartupError(`The schema "${schema}" is missing and cannot be made: ${cause.message}.`, {
      cause,
    });
  });
}

/** The schemas that go at the front of the search path. The first is Mortise's, which is made if it is missing. */
export async function locateInstallation(
  connection: EngineConnection,
  choice: SchemaChoice,
  log: Logger,
): Promise<string[]> {
  const found = (await connection.query(FIND, [])).rows[0] as Found;
  const home = chooseSchema(found, choice, log);
  if (home === undefined) return [];
  if (!found.visible.includes(home)) await ensureSchema(connection, home, !choice.readOnly);
  // Beside DATABASE__SCHEMA, the URL names the schema of the tables that were there before.
  return choice.schema && choice.urlSchema ? [...new Set([home, choice.urlSchema])] : [home];
}
