interface Closable {
  /** May be called again, and then waits for the first call. */
  close(): Promise<void>;
}

// On the global object, since a hot reload may evaluate this file anew, as it does the app's.
const REGISTRY = Symbol.for("mortise.mounts");

/** The mounts of one app in this process, of which each closes the one before it. */
export class Succession<Instance extends Closable> {
  #latest: Instance | undefined;
  #change: Promise<unknown> | undefined;
  readonly #forget: (() => void) | undefined;

  private constructor(forget?: () => void) {
    this.#forget = forget;
  }

  /** The same for the same `identity`, until its latest instance is closed. With none, it is always a new one. */
  static of<Instance extends Closable>(identity: string | undefined): Succession<Instance> {
    if (identity === undefined) return new Succession();
    const holder = globalThis as { [REGISTRY]?: Map<string, Succession<Instance>> };
    holder[REGISTRY] ??= new Map();
    const all = holder[REGISTRY];
    const found: Succession<Instance> =
      all.get(identity) ?? new Succession(() => all.get(identity) === found && all.delete(identity));
    all.set(identity, found);
    return found;
  }

  get latest(): Instance | undefined {
    return this.#latest;
  }

  /** Closes the latest instance and then opens the next. If that fails, the closed one stays the latest. */
  replace(open: () => Promise<Instance>): Promise<Instance> {
    const replacing = Promise.resolve(this.#change).then(async () => {
      // Whoever closes it hears of a failure. Here that must not stand in the way of every later mount.
      await Promise.allSettled([this.#latest?.close()]);
      this.#latest = await open();
      return this.#latest;
    });
    const change: Promise<unknown> = Promise.allSettled([replacing]).then(() => {
      if (this.#change === change) this.#change = undefined;
    });
    this.#change = change;
    return replacing;
  }

  /** Runs `work` with the latest instance, once no other is taking its place. */
  async withLatest<T>(work: (instance: Instance) => Promise<T>): Promise<T> {
    while (this.#change) await this.#change;
    if (!this.#latest) throw new Error("The app is not mounted.");
    return work(this.#latest);
  }

  /** Closes `instance`. One that has been replaced is closed already, and its successor stays open. */
  async close(instance: Instance): Promise<void> {
    await instance.close();
    if (this.#latest === instance && !this.#change) this.#forget?.();
  }
}
