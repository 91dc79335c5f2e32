import { setTimeout as sleep } from "node:timers/promises";
import { service } from "../../kernel/define/dependencies.js";
import type { Dependency } from "../../kernel/define/dependency.js";
import { detached } from "../../platform/detached.js";
import { type LoggedEvent, moveToLog, readBounds, readPage } from "./log.js";
import type { EventsContext } from "./tables.js";

// Under load, events share their statements. The first one after a quiet spell does not wait.
const BUSY_PAUSE_MS = 40;
const RETRY_PAUSE_MS = 1000;
// How often to look in the outbox for the events of a process that died just after its commit.
const ORPHAN_INTERVAL_MS = 1000;

export interface Listener {
  take(event: LoggedEvent): void;
  /** Events were swept before this instance had read them. */
  missed(): void;
}

/**
 * Moves this instance's events to the log, and reads the log once for all of its listeners. It polls for the
 * events of others, which unlike LISTEN needs no connection of its own and works through any pooler.
 */
class EventHub {
  /** Listeners have been handed every event up to here. */
  position = 0;
  readonly #app: EventsContext;
  readonly #listeners = new Map<string, Set<Listener>>();
  /** Listeners that join at the end of the next pass. */
  #joining: { join(): void; fail(error: unknown): void }[] = [];
  #unmoved = false;
  #movedAt = 0;
  #wanted = false;
  #closed = false;
  #failing = false;
  #running: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(app: EventsContext) {
    this.#app = app;
  }

  /** Call it when a transaction that published has committed. */
  readonly published = (): void => {
    this.#unmoved = true;
    this.#wake();
  };

  /** Gives a position that is past all events committed so far. The listener is handed those after it. */
  add(topic: string, listener: Listener): Promise<number> {
    return new Promise((resolve, fail) => {
      const join = (): void => {
        this.#listeners.set(topic, (this.#listeners.get(topic) ?? new Set()).add(listener));
        resolve(this.position);
      };
      this.#joining.push({ join, fail });
      this.#wake();
    });
  }

  remove(topic: string, listener: Listener): void {
    const listeners = this.#listeners.get(topic);
    listeners?.delete(listener);
    if (listeners?.size === 0) this.#listeners.delete(topic);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#running;
    clearTimeout(this.#timer);
    if (this.#unmoved || this.#joining.length > 0) await this.#pass();
  }

  #wake(): void {
    this.#wanted = true;
    if (!this.#closed) this.#running ??= detached(() => this.#run());
  }

  async #run(): Promise<void> {
    clearTimeout(this.#timer);
    // A turn later, so that the reply leaves first: the embedded database blocks the process while it works.
    await new Promise(setImmediate);
    while (this.#wanted && !this.#closed) {
      this.#wanted = false;
      const busy = this.#unmoved;
      await this.#pass();
      if (busy) await sleep(BUSY_PAUSE_MS);
    }
    this.#running = undefined;
    const { databaseUrl, events } = this.#app.settings;
    // Only one process at a time can use the embedded database, so there is nobody to poll for.
    if (this.#failing || (databaseUrl && this.#listeners.size > 0)) {
      const pause = this.#failing ? RETRY_PAUSE_MS : events.pollInterval * 1000;
      this.#timer = setTimeout(() => this.#wake(), pause).unref();
    }
  }

  async #pass(): Promise<void> {
    const joining = this.#joining;
    this.#joining = [];
    try {
      if (this.#unmoved || joining.length > 0 || performance.now() - this.#movedAt > ORPHAN_INTERVAL_MS) {
        this.#unmoved = false;
        this.#movedAt = performance.now();
        while (await moveToLog(this.#app.db));
      }
      if (this.#listeners.size > 0) await this.#handOut();
      else if (joining.length > 0) this.position = (await readBounds(this.#app.db)).newest;
      this.#failing = false;
      for (const { join } of joining) join();
    } catch (err) {
      if (!this.#failing) this.#app.log.warn({ err }, "Events are held up until the database answers");
      this.#failing = true;
      this.#unmoved = true;
      for (const { fail } of joining) fail(err);
    }
  }

  async #handOut(): Promise<void> {
    const { db } = this.#app;
    const { newest } = await readBounds(db);
    while (this.position < newest) {
      const events = await readPage(db, this.position, newest);
      if (events.length === 0 || (await readBounds(db)).forgotten > this.position) {
        this.position = newest;
        for (const listeners of this.#listeners.values()) for (const one of listeners) one.missed();
        return;
      }
      for (const event of events) {
        this.position = event.position;
        for (const listener of this.#listeners.get(event.topic) ?? []) listener.take(event);
      }
    }
  }
}

export const eventHub: Dependency<EventHub> = service(async function* (app: EventsContext) {
  const hub = new EventHub(app);
  yield hub;
  await hub.close();
});
