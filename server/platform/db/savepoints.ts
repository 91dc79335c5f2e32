import { AsyncLocalStorage } from "node:async_hooks";

/** A nested transaction. */
export interface Savepoint {
  /** Whether it has failed, and so is or will be rolled back. */
  failed: boolean;
  /** Whether work beside it has written while it was open, which a rollback would undo too. */
  holdsOthersWrite: boolean;
}

export const anyFailed = (savepoints: readonly Savepoint[]): boolean =>
  savepoints.some(({ failed }) => failed);

/** The nested transactions of a connection. They share it, so only the async context tells whose a statement is. */
export class Savepoints {
  /** Each with those around it. */
  readonly #open = new Map<Savepoint, readonly Savepoint[]>();
  readonly #around = new AsyncLocalStorage<readonly Savepoint[]>();

  /** Those that the running code was called by, open or ended. */
  around(): readonly Savepoint[] {
    return this.#around.getStore() ?? [];
  }

  /** The open ones that the running code is not inside. */
  beside(): Savepoint[] {
    const around = this.around();
    // One that a failed savepoint left running has been rolled back with it.
    return [...this.#open].flatMap(([savepoint, outer]) =>
      anyFailed(outer) || around.includes(savepoint) ? [] : savepoint,
    );
  }

  async within<T>(work: (savepoint: Savepoint) => Promise<T>): Promise<T> {
    const savepoint = { failed: false, holdsOthersWrite: false };
    const around = this.around();
    this.#open.set(savepoint, around);
    try {
      return await this.#around.run([...around, savepoint], work, savepoint);
    } finally {
      this.#open.delete(savepoint);
    }
  }

  /** Node tracks async contexts, at a cost to every promise, until this is called. */
  close(): void {
    this.#around.disable();
  }
}
