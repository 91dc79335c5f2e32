// The entry of a worker process. Its arguments are the time limit in milliseconds and the output limit in bytes.
import { createContext, Script } from "node:vm";
import { type Job, type Outcome, runJob } from "./job.js";

const [timeout, mostBytes] = process.argv.slice(2).map(Number) as [number, number];

// The script is only a way to a timeout that stops synchronous code. A worker whose server has died needs it too.
const context = createContext();
const script = new Script("work()");

function within(work: () => Outcome): Outcome {
  context.work = work;
  try {
    return script.runInContext(context, { timeout });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    return { limit: "time" };
  } finally {
    context.work = undefined;
  }
}

// Ctrl+C reaches the whole group, and running requests must still finish. A worker ends with its channel.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => {});
process.on("message", (job: Job) => process.send?.(within(() => runJob(job, mostBytes))));
process.send?.("ready");
