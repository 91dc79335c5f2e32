// A request reaches one worker of several, and a report on the instance needs a word from each.
import cluster, { type Worker } from "node:cluster";
import { randomUUID } from "node:crypto";

/** Tells a worker its place among the others, from 1. One that replaces another takes its place. */
export const WORKER_PLACE = "MORTISE_WORKER";

/** A worker that is starting or blocked is left out after this many milliseconds. */
const REPORT_TIMEOUT_MS = 2000;

export interface WorkerReport<Report> {
  /** Undefined if this process is the whole instance. */
  worker: string | undefined;
  report: Report;
}

interface Message {
  mortise: "gather" | "report" | "reported" | "gathered";
  id: string;
  reports?: WorkerReport<unknown>[];
}

/** A channel closes when its process ends, which the sender learns in other ways. */
const ignoreFailure = (): void => {};

/** In the primary process: answers a worker's question by asking each of `serving` other than that one. */
export function relayReports(serving: ReadonlySet<Worker>): void {
  const open = new Map<string, (reports: WorkerReport<unknown>[]) => void>();
  cluster.on("message", (sender, message: Message | null) => {
    if (message?.mortise === "reported") open.get(message.id)?.(message.reports ?? []);
    if (message?.mortise !== "gather") return;
    const { id } = message;
    const others = [...serving].filter((worker) => worker !== sender);
    const reports: WorkerReport<unknown>[] = [];
    const finish = (): void => {
      clearTimeout(timer);
      open.delete(id);
      sender.send({ mortise: "gathered", id, reports } satisfies Message, ignoreFailure);
    };
    const timer = setTimeout(finish, others.length > 0 ? REPORT_TIMEOUT_MS : 0);
    open.set(id, (more) => {
      if (reports.push(...more) === others.length) finish();
    });
    for (const worker of others) worker.send({ mortise: "report", id } satisfies Message, ignoreFailure);
  });
}

/** Offers this process's report, which must be JSON, to the other workers. `ask` gives theirs and its own. */
export function askingWorkers<Report>(make: () => Report): {
  ask(): Promise<WorkerReport<Report>[]>;
  stop(): void;
} {
  const worker = cluster.isWorker ? process.env[WORKER_PLACE] : undefined;
  const own = (): WorkerReport<Report> => ({ worker, report: make() });
  if (worker === undefined) return { ask: async () => [own()], stop: () => {} };

  const send = (message: Message): unknown => cluster.worker?.send(message, ignoreFailure);
  const asked = new Map<string, (reports: WorkerReport<Report>[]) => void>();
  const onMessage = (message: Message | null): void => {
    if (message?.mortise === "report") send({ mortise: "reported", id: message.id, reports: [own()] });
    if (message?.mortise !== "gathered") return;
    asked.get(message.id)?.([own(), ...(message.reports as WorkerReport<Report>[])]);
    asked.delete(message.id);
  };
  process.on("message", onMessage);
  return {
    ask: () =>
      new Promise((resolve) => {
        const id = randomUUID();
        asked.set(id, resolve);
        send({ mortise: "gather", id });
      }),
    stop: () => process.off("message", onMessage),
  };
}
