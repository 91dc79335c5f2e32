// Runs the test suite on PostgreSQL: the server at TEST_DATABASE_URL, or a throwaway cluster.
import { spawnSync } from "node:child_process";
import { startPostgres } from "../test/support/postgres.js";

const cluster = process.env.TEST_DATABASE_URL ? undefined : await startPostgres();
// Ctrl+C reaches the tests too; this process stays to remove the cluster.
process.on("SIGINT", () => {});
try {
  const { status } = spawnSync(
    process.execPath,
    ["node_modules/vitest/vitest.mjs", "run", ...process.argv.slice(2)],
    {
      stdio: "inherit",
      env: { ...process.env, TEST_DATABASE_URL: cluster?.url ?? process.env.TEST_DATABASE_URL },
    },
  );
  process.exitCode = status ?? 1;
} finally {
  cluster?.remove();
}
