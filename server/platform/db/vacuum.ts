import type { Logger } from "../log.js";
import type { EngineConnection } from "./engine.js";

/** The tables that PostgreSQL's autovacuum would visit, by its default thresholds. */
const DUE = `
  select relid::regclass::text as name from pg_stat_user_tables
  where n_dead_tup > 50 + 0.2 * n_live_tup or n_mod_since_analyze > 50 + 0.1 * n_live_tup`;

/**
 * Stands in for autovacuum, which the embedded database lacks: without it tables only grow, and the planner
 * knows nothing of them. Gives a function that stops it.
 */
export function keepVacuumed(
  connect: () => Promise<EngineConnection>,
  log: Logger,
  everyMs = 60_000,
): () => Promise<void> {
  const run = async (sql: string): Promise<unknown[]> => {
    const connection = await connect();
    return (await connection.query(sql, []).finally(connection.release)).rows;
  };
  // A table at a time, so that calls get their turns between.
  const vacuum = async (): Promise<void> => {
    for (const { name } of (await run(DUE)) as { name: string }[]) await run(`vacuum (analyze) ${name}`);
  };
  let running: Promise<void> | undefined;
  const timer = setInterval(() => {
    running ??= vacuum()
      .catch((err) => log.warn({ err }, "Vacuuming the embedded database failed"))
      .finally(() => {
        running = undefined;
      });
  }, everyMs).unref();
  return async () => {
    clearInterval(timer);
    await running;
  };
}
