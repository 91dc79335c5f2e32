import { AsyncLocalStorage } from "node:async_hooks";

/** A nested transaction. */
export interface Part {
  /** Whether it has failed, and so is or will be rolled back. */
  failed: boolean;
  /** Whether work beside it has written while it was open, which a rollback would undo too. */
  holdsOthersWrite: boolean;
}

export const anyFailed = (parts: readonly Part[]): boolean => parts.some(({ failed }) => failed);

/** The nested transactions of a connection. They share it, so only the async context tells whose a statement is. */
export class Parts {
  /** Each with those around it. */
  readonly #open = new Map<Part, readonly Part[]>();
  readonly #around = new AsyncLocalStorage<readonly Part[]>();

  /** Those that the running code was called by, open or ended. */
  around(): readonly Part[] {
    return this.#around.getStore() ?? [];
  }

  /** The open ones that the running code is no part of. */
  beside(): Part[] {
    const around = this.around();
    // One that a failed part left running has been rolled back with it.
    return [...this.#open].flatMap(([part, outer]) =>
      anyFailed(outer) || around.includes(part) ? [] : part,
    );
  }

  async within<T>(work: (part: Part) => Promise<T>): Promise<T> {
    const part = { failed: false, holdsOthersWrite: false };
    const around = this.around();
    this.#open.set(part, around);
    try {
      return await this.#around.run([...around, part], work, part);
    } finally {
      this.#open.delete(part);
    }
  }

  /** Node tracks async contexts, at a cost to every promise, until this is called. */
  close(): void {
    this.#around.disable();
  }
}
