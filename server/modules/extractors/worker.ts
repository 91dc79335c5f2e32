// The entry of a worker process. Its argument is its limits, as JSON.
import { createContext, Script } from "node:vm";
import { type ReadLimits, readDocuments, readJson } from "./documents.js";
import { type Job, type Result, runJob } from "./job.js";

export interface WorkerLimits extends ReadLimits {
  milliseconds: number;
  output: number;
}

/** `running` announces a try that stops itself after that many milliseconds. */
export type WorkerMessage = "ready" | { running: number } | { results: Result[] };

/** So that a try on a machine with little else to do reaches the limit. */
const MARGIN = 1.2;
const MAX_GROWTH = 8;

const limits: WorkerLimits = JSON.parse(process.argv[2] ?? "");
const sizes = { output: limits.output, batch: 4 * limits.maxBytes + limits.output };
const send = (message: WorkerMessage): unknown => process.send?.(message);

// The script is only a way to a timeout that stops synchronous code. A worker whose server has died needs it too.
const context = createContext();
const script = new Script("work()");

/** The timeout goes by the clock and the limit by CPU time, so work that was kept from the CPU gets a longer try. */
function withinLimit(work: () => Result[]): Result[] {
  context.work = work;
  try {
    for (let timeout = Math.ceil(limits.milliseconds * MARGIN); ; ) {
      send({ running: timeout });
      const before = process.cpuUsage();
      try {
        return script.runInContext(context, { timeout });
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
      }
      const { user, system } = process.cpuUsage(before);
      const share = (user + system) / 1000 / limits.milliseconds;
      if (share >= 1) return [{ outcome: { limit: "time" } }];
      timeout = Math.ceil(timeout * Math.min(MAX_GROWTH, MARGIN / share));
    }
  } finally {
    context.work = undefined;
  }
}

async function perform(job: Job): Promise<void> {
  const { body, headers } = job;
  // Reading the body is not the spec's time.
  const documents =
    body &&
    (body.isJson
      ? [readJson(body.bytes, limits)]
      : await readDocuments(body.bytes, headers?.["content-type"] ?? "", limits));
  send({ results: withinLimit(() => runJob(job, documents, sizes)) });
}

// Ctrl+C reaches the whole group, and running requests must still finish. A worker ends with its channel.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => {});
process.on("message", perform);
send("ready");
