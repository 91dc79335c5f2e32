import { AsyncLocalStorage } from "node:async_hooks";

/** A nested transaction. It shares its connection, so only the async context tells its statements from others'. */
export class Part {
  /** Whether it has been rolled back. */
  undone = false;
  /** Whether work beside it has written while it was open, which a rollback would undo too. */
  holdsOthersWrite = false;
  // One for each part, so that Node tracks contexts only while a part is open.
  readonly #inside = new AsyncLocalStorage<true>();

  /** Whether the running code was called by this part's work. */
  get isCalling(): boolean {
    return this.#inside.getStore() === true;
  }

  async run<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await this.#inside.run(true, work);
    } finally {
      this.#inside.disable();
    }
  }
}
