import { AsyncLocalStorage } from "node:async_hooks";
import type { PoolState } from "./engine.js";
import { NoFreeConnection } from "./errors.js";

/** A piece of tracked work, and the tracked work that it runs inside. */
interface Work {
  outer: Work | undefined;
}

/** Hands one connection to one holder at a time, in order of arrival. */
export class SingleConnection {
  readonly #current = new AsyncLocalStorage<Work>();
  /** Each with the time at which it began to wait. */
  readonly #waiting = new Map<() => void, number>();
  readonly #timeout: number;
  #holder: Work | undefined;
  #refused = 0;

  /** `timeout` is how long to wait for a turn, in milliseconds. */
  constructor(timeout: number) {
    this.#timeout = timeout;
  }

  track<T>(work: () => Promise<T>): Promise<T> {
    return this.#current.run({ outer: this.#current.getStore() }, work);
  }

  async acquire(): Promise<void> {
    const work = this.#current.getStore() ?? { outer: undefined };
    if (!this.#holder) {
      this.#holder = work;
      return;
    }
    for (let outer: Work | undefined = work; outer; outer = outer.outer) {
      if (outer !== this.#holder) continue;
      throw new Error(
        "A query was made on the outer database handle from inside a transaction, which holds the embedded " +
          "database's only connection. Use the transaction's own handle (ctx.db in a mutation).",
      );
    }
    await this.#waitForTurn(work);
  }

  release(): void {
    this.#holder = undefined;
    const [next] = this.#waiting.keys();
    next?.();
  }

  state(): PoolState {
    const busy = this.#holder ? 1 : 0;
    const [since] = this.#waiting.values();
    const longestWait = since === undefined ? 0 : performance.now() - since;
    return {
      size: 1,
      busy,
      idle: 1 - busy,
      waiting: this.#waiting.size,
      longestWait,
      refused: this.#refused,
    };
  }

  close(): void {
    // Tracking slows every promise in the process for as long as it is on.
    this.#current.disable();
  }

  #waitForTurn(work: Work): Promise<void> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.#waiting.delete(take);
        this.#refused += 1;
        reject(new NoFreeConnection("The database is busy. Try again shortly."));
      }, this.#timeout);
      const take = (): void => {
        clearTimeout(timer);
        this.#waiting.delete(take);
        this.#holder = work;
        resolve();
      };
      this.#waiting.set(take, performance.now());
    });
  }
}
