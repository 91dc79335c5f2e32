// Runs the test suite on PostgreSQL: the server at TEST_DATABASE_URL, or a throwaway cluster.
import { startPostgres } from "../test/support/postgres.js";
import { runVitest } from "./run-vitest.js";

// Not in UTC, which no result may depend on.
const cluster = process.env.TEST_DATABASE_URL ? undefined : await startPostgres({ timezone: "Asia/Kolkata" });
// Ctrl+C reaches the tests too; this process stays to remove the cluster.
process.on("SIGINT", () => {});
try {
  runVitest(cluster && { TEST_DATABASE_URL: cluster.url }, process.argv.slice(2));
} finally {
  cluster?.remove();
}
