// The server's settings that Mortise depends on, whatever defaults the database or the role has.

/** A pooler remembers these for each of its clients. */
const TRACKED = { timezone: "UTC", datestyle: "ISO", standard_conforming_strings: "on" };
const UNTRACKED = { intervalstyle: "postgres", default_transaction_isolation: "read committed" };

export type SessionSettings = Readonly<Record<string, string>>;

/** What `INSPECT_SESSION` returns. */
export interface SessionState {
  pid: number;
  searchPath: string;
  /** Those of the search path that exist. */
  schemas: string[];
  settings: SessionSettings;
}

export const INSPECT_SESSION: string = `
  select pg_backend_pid() as pid, current_setting('search_path') as "searchPath",
    current_schemas(false)::text[] as schemas,
    json_build_object(${Object.keys({ ...TRACKED, ...UNTRACKED }).map((name) => `'${name}', current_setting('${name}')`)}) as settings`;

export const quoteIdentifier = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** The settings that a session lacks. `schemas` go at the front of its search path. */
export function missingSettings(
  state: SessionState,
  schemas: readonly string[],
): Record<"tracked" | "untracked", SessionSettings> {
  // DateStyle also holds the order of day and month, which is the database's to choose.
  const missing = (wanted: SessionSettings): SessionSettings =>
    Object.fromEntries(
      Object.entries(wanted).filter(([name, value]) => state.settings[name]?.split(",")[0] !== value),
    );
  const inPlace = schemas.every((schema, index) => state.schemas[index] === schema);
  const path = [...schemas.map(quoteIdentifier), state.searchPath].filter((part) => part && part !== '""');
  return {
    tracked: missing(TRACKED),
    untracked: { ...missing(UNTRACKED), ...(!inPlace && { search_path: path.join(", ") }) },
  };
}

/** A statement for each setting. Unlike `set_config`, none takes a snapshot. */
export function setStatements(settings: SessionSettings, scope: "session" | "local"): string[] {
  return Object.entries(settings).map(
    ([name, value]) => `set ${scope} ${name} = ${name === "search_path" ? value : `'${value}'`}`,
  );
}
