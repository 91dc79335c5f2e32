import { validateHeaderName, validateHeaderValue } from "node:http";
import { type SerializeOptions, serialize } from "cookie";
import type { AnyDb } from "../../platform/db/database.js";
import type { Logger } from "../../platform/log.js";
import type { AnyCallContext } from "../define/app-model.js";
import type { Header, ReplyHeaders } from "../define/request.js";

/** What one attempt at a call has asked to have done when it ends. */
export class CallEffects implements ReplyHeaders {
  readonly headers: Header[] = [];
  /** The statuses that may be chosen. The call path sets them, so they also mark a call's own attempt. */
  statuses: readonly number[] | undefined;
  chosenStatus: number | undefined;
  readonly #afterCommit: (() => unknown)[] = [];
  readonly #writes: ((db: AnyDb) => Promise<unknown>)[] = [];
  readonly #log: Logger;

  constructor(log: Logger) {
    this.#log = log;
  }

  /** Whether anything is to be written or run when the call ends. */
  get hasWork(): boolean {
    return this.#afterCommit.length > 0 || this.#writes.length > 0;
  }

  header(name: string, value: string): void {
    // Checked now, while the call can still be rolled back.
    validateHeaderName(name);
    validateHeaderValue(name, value);
    this.headers.push([name, value]);
  }

  cookie(name: string, value: string, options?: SerializeOptions): void {
    this.header(
      "set-cookie",
      serialize(name, value, { path: "/", httpOnly: true, sameSite: "lax", ...options }),
    );
  }

  status(status: number): void {
    if (!this.statuses?.includes(status)) {
      throw new Error(
        `The status ${status} is not declared. List it in the procedure's route.status. A plain route gives it to its Response.`,
      );
    }
    this.chosenStatus = status;
  }

  afterCommit(work: () => unknown): void {
    this.#afterCommit.push(work);
  }

  evenOnFailure(write: (db: AnyDb) => Promise<unknown>): void {
    this.#writes.push(write);
  }

  async write(db: AnyDb): Promise<void> {
    for (const write of this.#writes) await write(db);
  }

  /** Each write stands alone here, so that one which needs a rolled-back row does not take the others with it. */
  async writeAfterFailure(db: AnyDb): Promise<void> {
    for (const write of this.#writes) {
      await db
        .transaction()
        .execute(write)
        .catch((err) => this.#log.error({ err }, "A write that was to outlive a failure failed too"));
    }
  }

  async runAfterCommit(onFailure: (error: unknown) => Promise<unknown>): Promise<void> {
    for (const work of this.#afterCommit) {
      try {
        await work();
      } catch (err) {
        this.#log.error({ err }, "Work after the commit failed");
        await onFailure(err);
      }
    }
  }
}

/** The effects of the attempt that `ctx` was made for, before any middleware has changed it. */
export function effectsOf(ctx: AnyCallContext): CallEffects {
  return ctx.reply as CallEffects;
}
