// Runs the test files that end in `.<suite>.ts`.
import { runVitest } from "./run-vitest.js";

const [suite, ...args] = process.argv.slice(2);
runVitest({ SUITE: suite }, args);
