import { type ChildProcess, fork } from "node:child_process";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { AppError, type Dependency, type ServiceContext, service } from "../../index.js";
import type { Ctx, declaration } from "./declaration.js";
import type { Job, Outcome } from "./job.js";

type Limits = Ctx["settings"]["extract"];

const MAX_WAITING = 32;
const START_MS = 30_000;
// A worker stops its own job at the time limit. This much later, the pool stops the worker.
const GRACE_MS = 400;

/** What a worker says next, or how it failed to. */
function nextFrom(child: ChildProcess, timeout: number): Promise<Outcome | "ready"> {
  return new Promise((resolve, reject) => {
    const settle = (result: Outcome | "ready" | Error): void => {
      clearTimeout(timer);
      child.off("message", settle).off("exit", onExit).off("error", settle);
      if (result instanceof Error) reject(result);
      else resolve(result);
    };
    // V8 aborts when its heap is full, and the system kills. A status of 1 is an exception, and so our own fault.
    const onExit = (status: number | null): void =>
      settle(status === 1 ? new Error("An extraction worker failed.") : { limit: "memory" });
    const timer = setTimeout(() => settle({ limit: "time" }), timeout);
    child.on("message", settle).on("exit", onExit).on("error", settle);
  });
}

/**
 * Runs callers' specs in worker processes, which start on first use. They are not threads, because one large
 * allocation in a thread that is near its heap limit aborts the whole process.
 */
class Pool {
  readonly #limits: Limits;
  readonly #children = new Set<ChildProcess>();
  readonly #idle = new Set<ChildProcess>();
  /** The owner of each job that is running. */
  readonly #running: string[] = [];
  readonly #waiting: { owner: string; start(): void }[] = [];

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  async run(owner: string, job: Job): Promise<Outcome> {
    await this.#turn(owner);
    let child: ChildProcess | undefined;
    let reusable = false;
    try {
      [child] = this.#idle;
      child ??= await this.#start();
      this.#idle.delete(child);
      child.send(job);
      const outcome = (await nextFrom(child, this.#limits.time * 1000 + GRACE_MS)) as Outcome;
      // A job that was cut short may have left anything behind.
      reusable = !("limit" in outcome);
      return outcome;
    } finally {
      if (child && reusable) this.#idle.add(child);
      else child?.kill("SIGKILL");
      this.#passTurn(owner);
    }
  }

  close(): void {
    for (const child of this.#children) child.kill("SIGKILL");
  }

  async #turn(owner: string): Promise<void> {
    if (this.#running.length < this.#limits.workers) {
      this.#running.push(owner);
      return;
    }
    const own = this.#waiting.filter((waiting) => waiting.owner === owner).length;
    if (own >= MAX_WAITING || this.#waiting.length >= MAX_WAITING * this.#limits.workers) {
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
    const { time, output, memory } = this.#limits;
    const root = dirname(createRequire(import.meta.url).resolve("mortise/package.json"));
    const child = fork(
      join(root, "dist/server/modules/extractors/worker.js"),
      [`${Math.round(time * 1000)}`, `${output}`],
      {
        execArgv: [`--max-old-space-size=${memory}`],
        // It needs none of the server's secrets.
        env: { TZ: "UTC" },
        serialization: "advanced",
        stdio: "ignore",
      },
    );
    this.#children.add(child);
    const forget = (): void => {
      this.#children.delete(child);
      this.#idle.delete(child);
    };
    child.on("exit", forget).on("error", forget);
    if ((await nextFrom(child, START_MS)) === "ready") return child;
    child.kill("SIGKILL");
    throw new Error("An extraction worker did not start.");
  }
}

export const pool: Dependency<Pool> = service(function* (ctx: ServiceContext<typeof declaration>) {
  const workers = new Pool(ctx.settings.extract);
  yield workers;
  workers.close();
});
