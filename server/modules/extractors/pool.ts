import { type ChildProcess, fork } from "node:child_process";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { AppError, type Dependency, type ServiceContext, service } from "../../index.js";
import type { Ctx, declaration } from "./declaration.js";
import type { Job, Result } from "./job.js";
import type { WorkerLimits, WorkerMessage } from "./worker.js";

type Settings = Pick<Ctx["settings"], "extract" | "limits">;

const MAX_WAITING = 32;
/** For a worker to start, or to read a body. */
const START_MS = 30_000;
// A worker stops its own job at the time limit. This much later, the pool stops the worker.
const GRACE_MS = 1000;
const TICK_MS = 100;

/** A worker was killed or went silent. That may be the spec's doing, but more often is not. */
export class Interruption extends Error {
  constructor(readonly suspected: "time" | "memory") {
    super(`An extraction worker ${suspected === "time" ? "stopped answering" : "was killed"}.`);
  }
}

/** The results that a worker sends next. A worker that is ready has none. */
function nextFrom(child: ChildProcess): Promise<Result[]> {
  return new Promise((resolve, reject) => {
    const settle = (result: Result[] | Error): void => {
      clearInterval(timer);
      child.off("message", onMessage).off("exit", onExit).off("error", settle);
      if (result instanceof Error) reject(result);
      else resolve(result);
    };
    // Counted in ticks, so that a stretch in which this process was blocked counts as one.
    let left = START_MS;
    const timer = setInterval(() => {
      left -= TICK_MS;
      if (left < 0) settle(new Interruption("time"));
    }, TICK_MS);
    const onMessage = (message: WorkerMessage): void => {
      if (message === "ready") settle([]);
      else if ("results" in message) settle(message.results);
      else left = message.running + GRACE_MS;
    };
    // V8 aborts when its heap is full. A status of 1 is an exception, and so our own fault.
    const onExit = (status: number | null, signal: string | null): void => {
      if (status === 1) settle(new Error("An extraction worker failed."));
      else if (signal === null || ["SIGABRT", "SIGTRAP", "SIGILL"].includes(signal))
        settle([{ outcome: { limit: "memory" } }]);
      else settle(new Interruption("memory"));
    };
    child.on("message", onMessage).on("exit", onExit).on("error", settle);
  });
}

/**
 * Runs callers' specs in worker processes, which start on first use. They are not threads, because one large
 * allocation in a thread that is near its heap limit aborts the whole process.
 */
class Pool {
  readonly #settings: Settings;
  readonly #children = new Set<ChildProcess>();
  readonly #idle = new Set<ChildProcess>();
  /** The owner of each job that is running. */
  readonly #running: string[] = [];
  readonly #waiting: { owner: string; start(): void }[] = [];
  #isClosed = false;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  /** Rejects with 503 if too many are waiting, unless the caller limits its own number and says `mustWait`. */
  async run(owner: string, job: Job, mustWait = false): Promise<Result[]> {
    await this.#turn(owner, mustWait);
    let child: ChildProcess | undefined;
    let reusable = false;
    try {
      [child] = this.#idle;
      child ??= await this.#start();
      this.#idle.delete(child);
      child.send(job);
      const results = await nextFrom(child);
      // A job that was cut short may have left anything behind.
      reusable = !results.some(({ outcome }) => "limit" in outcome);
      return results;
    } finally {
      if (child && reusable) this.#idle.add(child);
      else child?.kill("SIGKILL");
      this.#passTurn(owner);
    }
  }

  close(): void {
    this.#isClosed = true;
    for (const child of this.#children) child.kill("SIGKILL");
  }

  async #turn(owner: string, mustWait: boolean): Promise<void> {
    const { workers } = this.#settings.extract;
    if (this.#running.length < workers) {
      this.#running.push(owner);
      return;
    }
    const own = this.#waiting.filter((waiting) => waiting.owner === owner).length;
    if (!mustWait && (own >= MAX_WAITING || this.#waiting.length >= MAX_WAITING * workers)) {
      throw new AppError("unavailable", "Too many extractions are waiting. Try again shortly.", {
        retryAfter: 1,
      });
    }
    await new Promise<void>((start) => this.#waiting.push({ owner, start }));
  }

  /** Prefers a user with nothing running, so that one user's slow jobs do not hold up everyone's. */
  #passTurn(from: string): void {
    const index = this.#waiting.findIndex(({ owner }) => !this.#running.includes(owner));
    this.#running.splice(this.#running.indexOf(from), 1);
    const [next] = this.#waiting.splice(Math.max(index, 0), 1);
    if (!next) return;
    this.#running.push(next.owner);
    next.start();
  }

  async #start(): Promise<ChildProcess> {
    if (this.#isClosed) throw new Error("The extraction workers are closed.");
    const { time, output, memory, body } = this.#settings.extract;
    const limits: WorkerLimits = {
      milliseconds: Math.round(time * 1000),
      output,
      maxBytes: body,
      maxDepth: this.#settings.limits.nesting,
    };
    const root = dirname(createRequire(import.meta.url).resolve("mortise/package.json"));
    const child = fork(join(root, "dist/server/modules/extractors/worker.js"), [JSON.stringify(limits)], {
      execArgv: [`--max-old-space-size=${memory}`],
      // It needs none of the server's secrets.
      env: { TZ: "UTC" },
      serialization: "advanced",
      stdio: "ignore",
    });
    this.#children.add(child);
    const forget = (): void => {
      this.#children.delete(child);
      this.#idle.delete(child);
    };
    child.on("exit", forget).on("error", forget);
    if ((await nextFrom(child).catch(() => undefined))?.length === 0) return child;
    child.kill("SIGKILL");
    throw new Error("An extraction worker did not start.");
  }
}

export const pool: Dependency<Pool> = service(function* (ctx: ServiceContext<typeof declaration>) {
  const workers = new Pool(ctx.settings);
  yield workers;
  workers.close();
});
