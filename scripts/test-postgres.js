// Runs the test suite on PostgreSQL: the server at TEST_DATABASE_URL, or a throwaway cluster.
import { startPostgres } from "../test/support/postgres.js";
import { runVitest } from "./run-vitest.js";

const cluster = process.env.TEST_DATABASE_URL ? undefined : await startPostgres();
// Ctrl+C reaches the tests too; this process stays to remove the cluster.
process.on("SIGINT", () => {});
try {
  runVitest(cluster && { TEST_DATABASE_URL: cluster.url }, process.argv.slice(2));
} finally {
  cluster?.remove();
}
